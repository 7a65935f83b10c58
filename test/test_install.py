"""The documented pip line, beside the Python packages that ROS and rosdep bring on Ubuntu.

Python is conda-forge's, and each package is PyPI's build of the version that Ubuntu ships.
"""

import csv
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from junction import A, car, times, write_site
from rtsp_camera import encode

from hmm_tracker.simulator import PictureRenderer

ROOT = Path(__file__).parents[1]
UBUNTU = {
    "22.04": (
        "python=3.10 pyyaml=5.4.1",  # PyPI has no wheel of it
        "pip==22.0.2 coverage==6.2 numpy==1.21.5 opencv-python-headless==4.5.4.60 openpyxl==3.0.9 "
        "pillow==9.0.1 pyproj==3.3.0 scipy==1.8.0 tqdm==4.57.0 shapely==1.8.0 "
        "python-dateutil==2.8.1 flask==2.0.1 werkzeug==2.0.2 jinja2==3.0.3",
    ),
    "24.04": (
        "python=3.12",
        "pip==24.0 coverage==7.4.4 numpy==1.26.4 opencv-python-headless==4.6.0.66 openpyxl==3.1.2 "
        "pillow==10.2.0 pyproj==3.6.1 pyyaml==6.0.1 scipy==1.11.4 "
        "tqdm==4.66.2 shapely==2.0.3 python-dateutil==2.8.2 flask==3.0.2 werkzeug==3.0.1 "
        "jinja2==3.1.2",
    ),
}


def pip_line(page):
    [line] = re.findall(r"^.*pip install --user.*$", (ROOT / page).read_text(), re.MULTILINE)
    return line


@pytest.mark.parametrize(  # they are long and come last, so each may have its own process
    "release", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in UBUNTU]
)
def test_the_pip_line_is_enough_to_track_a_clip(tmp_path, micromamba, release):
    system, (from_conda, from_pypi) = tmp_path / "system", UBUNTU[release]
    ours = "PYTHONPATH", "VIRTUAL_ENV", "LD_LIBRARY_PATH"
    env = {key: value for key, value in os.environ.items() if key not in ours}
    env |= {"PATH": f"{system}/bin:{env['PATH']}", "PYTHONUSERBASE": str(tmp_path / "user")}
    env |= {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(command):
        done = subprocess.run(command, shell=True, cwd=tmp_path, env=env, capture_output=True)
        assert done.returncode == 0, (done.stdout + done.stderr).decode()
        return done.stdout.decode()

    run(f"{micromamba} create -qy --prefix {system} --channel conda-forge pip {from_conda}")
    assert run("command -v pip").startswith(str(system))
    run(f"python -m pip install --no-compile --only-binary :all: {from_pypi}")
    run(f"PIP_NO_COMPILE=0 {pip_line('docs/install.md')}")
    imports = "import cv2, numba, numpy, rosbags.rosbag2; print(numpy.__version__)"
    assert run(f"python -c '{imports}'").startswith("1.")  # as cv_bridge needs

    renderer = PictureRenderer(write_site(tmp_path / "site.yaml", {A: {}}), A, scale=0.5)
    encode((renderer.render(car(time, 1)) for time in times(0, 13)), 10, tmp_path / "clip.mp4")
    run("pip uninstall --yes coverage")  # the nodes must not need the newer one
    run("python -c 'import hmm_tracker.ros.plan'")  # as the launch file does
    shutil.copy(ROOT / "scripts/entry_point", tmp_path / "hmm-tracker")
    run(f"python hmm-tracker run site.yaml --input {A}=clip.mp4 --out out")
    rows = csv.DictReader((tmp_path / "out/counts.csv").read_text().splitlines())
    assert [(r["from"], r["to"], r["count"]) for r in rows if r["count"] != "0"] == [
        ("west", "east", "1")
    ]
    for folder in (system, tmp_path / "user"):
        shutil.rmtree(folder)  # pytest would keep a gigabyte
