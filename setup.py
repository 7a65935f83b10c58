"""Installs the ROS-free core and the command line. colcon uses CMakeLists.txt instead."""

from setuptools import find_packages, setup

setup(
    name="hmm-tracker",
    version="0.1.0",
    description="Ground-plane tracks and events from fixed cameras, with no GPU and no training",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=[*find_packages(include=["hmm_tracker", "hmm_tracker.*"]), "hmm_tracker.interfaces"],
    package_dir={"hmm_tracker.interfaces": "msg"},  # for embedding in bags
    package_data={"": ["py.typed", "*.msg", "*.html", "*.css", "*.js", "*.yaml"]},
    install_requires=[
        "numba>=0.59",
        "numpy>=1.24",
        "opencv-python-headless>=4.5",
        "pyyaml>=5.4",
        "tqdm>=4.57",
    ],
    entry_points={"console_scripts": ["hmm-tracker = hmm_tracker.cli.main:main"]},
)
