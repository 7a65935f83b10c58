"""Intrinsics and poses that come from messages."""

import numpy as np
import pytest

from hmm_tracker.calibration.lens import Lens
from hmm_tracker.errors import InputError
from hmm_tracker.site import parse_site

CALIBRATION = {"intrinsics": "camera_info", "pose": "tf"}
SITE = {
    "version": 1,
    "cameras": {"cam": {"image_size": [641, 481], "calibration": CALIBRATION}},
    "area": [[0, 0], [9, 0], [9, 9]],
}
LENS = Lens((641, 481), (500, 500), (320, 240))
DOWN = np.array([3.0, 4.0, 10.0]), (1, 0, 0, 0)


def test_the_lens_and_the_pose_may_come_in_either_order():
    site = parse_site(SITE)
    lens_first, pose_first = site.with_lens("cam", LENS), site.with_pose("cam", *DOWN)
    for half, lack in ((lens_first, "no transform"), (pose_first, "no CameraInfo")):
        with pytest.raises(InputError, match=lack):
            half.camera("cam").model.to_ground([[0, 0]])
    for whole in (lens_first.with_pose("cam", *DOWN), pose_first.with_lens("cam", LENS)):
        assert whole.camera("cam").model.to_ground([[370, 240]])[0] == pytest.approx([4, 4], 1e-4)


def test_a_pose_that_is_not_a_number_is_refused():
    with pytest.raises(InputError, match="pose"):
        parse_site(SITE).with_pose("cam", (0, 0, np.nan), DOWN[1])
