"""A node subscribes once its stages are built, so no frame may have to wait for the compiler."""

import gc
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole
from hmm_tracker.batch.precompile import compiling_aside
from hmm_tracker.events import EventDetector
from hmm_tracker.foreground import Foreground, colours_of
from hmm_tracker.jit import numba, subroutine
from hmm_tracker.simulator import PictureRenderer, traffic
from hmm_tracker.tracking import make_tracker

ROOT = Path(__file__).parents[1]


def compiled():
    kernels = filter(numba.extending.is_jitted, gc.get_objects())
    return {(kernel.__name__, str(types)) for kernel in kernels for types in kernel.signatures}


def track_frames_of_every_layout():
    site = make_site(
        {"a": pole((0, -14, 7), (0, 0), size=(320, 240))},
        box(-6, -5, 6, 5),
        classes=["pedestrian", "car"],
        foreground={"max_pixels": 20_000, "threshold": 12},
    )
    foreground, tracker, detector = Foreground(site, "a"), make_tracker(site), EventDetector(site)
    before, renderer, events = compiled(), PictureRenderer(site, "a"), []
    for index, now in enumerate(traffic(site, 12, 10, seed=1, per_minute=40)):
        picture = renderer.render(now)
        locked = np.frombuffer(picture.tobytes(), np.uint8).reshape(picture.shape)
        shaken = np.roll(picture, 2, 1)
        layouts = picture, locked, shaken, picture[::2, ::2], np.asfortranarray(picture)
        mask = foreground.step(now.time, layouts[index % len(layouts)])
        colours_of(layouts[index % len(layouts)], mask)
        mask.flags.writeable = index % 2 == 0
        for frame in tracker.step(now.time, {"a": mask}):
            events += detector.step(frame)
        tracker.live()
    tracker.flush()
    assert before and events + detector.flush()
    assert compiled() == before, compiled() - before


def test_every_kernel_is_compiled_when_the_stages_are_built():
    paths = os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": paths}  # here, other tests have compiled them
    done = subprocess.run([sys.executable, __file__], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_numba_is_imported_beside_a_coverage_that_it_cannot_use(tmp_path):
    (tmp_path / "coverage.py").write_text("OLD = True  # and without coverage.types.Tracer")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    program = "import hmm_tracker.tracking.hmm.tracker, coverage; assert coverage.OLD"
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_scipy_is_left_out_of_the_start_but_can_be_imported_later():
    program = """
import sys, numpy as np
from hmm_tracker import jit
from hmm_tracker.foreground.planes import to_planes
jit.start()
assert to_planes(np.ones((4, 4, 3), np.uint8), (2, 2)).all() and "scipy.linalg" not in sys.modules
import scipy.linalg
assert scipy.linalg.det(np.eye(2)) == 1
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_only_a_start_that_compiles_has_a_helper_and_it_ends_with_that_start(monkeypatch):
    helpers, popen = [], subprocess.Popen

    def noted(*arguments, **options):
        helpers.append(popen(*arguments, **options))
        return helpers[-1]

    def compile_one():
        (function := lambda: 1).__module__ = "hmm_tracker.new"
        numba.njit(function)()

    monkeypatch.setattr(subprocess, "Popen", noted)
    with compiling_aside():
        pass
    assert not helpers
    with compiling_aside():
        compile_one()
        assert helpers[0].wait() == 0
    with compiling_aside():
        compile_one()
        compile_one()
    assert len(helpers) == 2 and helpers[1].poll() is not None


def test_numba_is_a_version_whose_undocumented_options_are_known_to_work():
    [limit] = re.findall(r'"numba>=[\d.]+,<0\.(\d+)"', (ROOT / "setup.py").read_text())
    assert numba.version_info.short < (0, int(limit))
    allocating = subroutine(lambda: len(np.zeros(3)))
    with pytest.raises(numba.NumbaError, match=r"NRT|returning of array"):
        numba.njit(lambda: allocating())()


if __name__ == "__main__":
    track_frames_of_every_layout()
