"""Intrinsics and poses that come from messages."""

from pathlib import Path

import numpy as np
import pytest

from hmm_tracker.calibration.lens import Lens
from hmm_tracker.errors import InputError
from hmm_tracker.site import Camera, parse_site
from hmm_tracker.site.calibration import Calibration

CALIBRATION = {"intrinsics": "camera_info", "pose": "tf"}
SITE = {
    "version": 1,
    "cameras": {"cam": {"image_size": [641, 481], "calibration": CALIBRATION}},
    "area": [[0, 0], [9, 0], [9, 9]],
}
LENS = Lens((641, 481), (500, 500), (320, 240))
DOWN = {"position": np.array([3.0, 4.0, 10.0]), "orientation": (1, 0, 0, 0)}


def test_a_camera_names_what_it_awaits_until_it_is_completed():
    for intrinsics, lack in (("lens.yaml", "no transform"), ("camera_info", "no CameraInfo")):
        camera = Camera((641, 481), Calibration(intrinsics=Path(intrinsics), pose="tf"))
        with pytest.raises(InputError, match=lack):
            camera.model.to_ground([[0, 0]])
    whole = parse_site(SITE).completed("cam", LENS, **DOWN)
    assert whole.camera("cam").model.to_ground([[370, 240]])[0] == pytest.approx([4, 4], 1e-4)
