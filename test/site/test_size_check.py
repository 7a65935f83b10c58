"""Boxes and masks of true-size objects, seen through right and wrong site files."""

import cv2
import numpy as np
import pytest
import yaml

from hmm_tracker.display.drawing import cuboid
from hmm_tracker.records import Observation, Track
from hmm_tracker.simulator import demo_site_file
from hmm_tracker.site import load_site, parse_site
from hmm_tracker.site.classes import PRESETS
from hmm_tracker.site.size_check import SizeCheck

CAMERA = load_site(demo_site_file()).camera("southwest")


def advice(present, listed, scale=1.0):
    camera = yaml.safe_load(demo_site_file().read_text())["cameras"]["southwest"]
    for point in camera["calibration"]["points"]:
        point["ground"] = [scale * value for value in point["ground"]]
    area = (18 * scale * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])).tolist()
    check = SizeCheck(
        parse_site({"version": 1, "cameras": {"a": camera}, "area": area, "classes": listed})
    )
    for step, x in enumerate(np.linspace(-14, 14, 40)):
        kind, mask = PRESETS[present], np.zeros((540, 960), np.uint8)
        body = cuboid(Track(0, present, x, -2, 0, 0, 0), kind.size)
        body[4:, 0] = x + (body[4:, 0] - x) * kind.roof
        outline = cv2.convexHull(CAMERA.model.project(body).round().astype(np.int32))
        check.see(Observation(float(step), "a", cv2.fillConvexPoly(mask, outline, 255)))
    return " ".join(check.advice())


@pytest.mark.parametrize("present", ["car", "pedestrian"])
@pytest.mark.parametrize("scale", [0.9, 1.0, 1.1])
def test_a_right_site_gets_no_warning(present, scale):
    assert advice(present, ["pedestrian", "car", "van", "truck"], scale) == ""


@pytest.mark.parametrize("scale", [0.5, 1.6, 2.0, 3.28])
def test_ground_at_a_wrong_scale_is_noticed(scale):
    assert "do not fit" in advice("car", ["car", "van", "truck"], scale)


def test_cars_are_too_wide_for_the_default_class():
    assert "as wide as a pedestrian" in advice("car", ["pedestrian"])
