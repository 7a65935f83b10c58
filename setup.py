"""Installs the ROS-free core and the command line. colcon uses CMakeLists.txt instead."""

from setuptools import find_packages, setup

# The message definitions are embedded in bags, and `simulate` renders the demo site.
SHIPPED = {"hmm_tracker.interfaces": "msg", "hmm_tracker.config": "config"}

setup(
    name="hmm-tracker",
    version="0.2.0",
    description="Ground-plane tracks and events from fixed cameras, with no GPU and no training",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=[*find_packages(include=["hmm_tracker", "hmm_tracker.*"]), *SHIPPED],
    package_dir=SHIPPED,
    package_data={
        "": ["py.typed", "*.msg", "*.html", "*.css", "*.js", "*.yaml", "static/*", "templates/*"]
    },
    install_requires=[
        "av>=14.2",
        'backports.zstd>=1; python_version < "3.14"',
        "charset-normalizer>=2.0",
        "flask>=2.0",
        "jinja2>=3.0",
        "numba>=0.59,<0.69",
        "numpy>=1.24",
        "opencv-python-headless>=4.5",
        "openpyxl>=3.0.7",
        "pillow>=10.1",
        "pyproj>=3.3",
        "python-dateutil>=2.8",
        "pyyaml>=5.4",
        "rosbags>=0.11",
        "scipy>=1.8",
        "shapely>=1.8",
        "tqdm>=4.60",
        "tzdata",
    ],
    extras_require={
        "cluster": ["dask[distributed]>=2024.1"],
        "detector": ["huggingface_hub>=0.23", "onnxruntime>=1.17"],
    },
    entry_points={"console_scripts": ["hmm-tracker = hmm_tracker.cli.main:main"]},
)
