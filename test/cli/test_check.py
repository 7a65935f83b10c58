import cv2
import numpy as np
import pytest
import yaml

from hmm_tracker.cli.main import main
from hmm_tracker.simulator import demo_site_file


@pytest.fixture
def check(tmp_path, capsys):
    def run(change, *flags):
        site = yaml.safe_load(demo_site_file().read_text())
        change(site)
        (tmp_path / "site.yaml").write_text(yaml.safe_dump(site))
        status = main(["check", str(tmp_path / "site.yaml"), *flags])
        return status, "".join(capsys.readouterr())

    return run


def points(site):
    return site["cameras"]["southwest"]["calibration"]["points"]


def one_camera(site, **keys):
    site["cameras"] = {"southwest": site["cameras"]["southwest"] | keys}


def half_ignored(site):
    one_camera(site, ignore=[[[380, 180], [600, 180], [600, 540], [380, 540]]])


def square(x, y, side=4):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side]]


def test_a_good_site_gets_no_advice(check):
    status, text = check(lambda site: site.update(tracker={"cell_size": 0.2}))
    assert status == 0 and "13.0 m up" in text and "Nothing to advise" in text


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        (lambda s: points(s)[2].update(ground=[-3, -16]), "point 3 "),
        (lambda s: [points(s).pop(), points(s).pop()], "add a fifth"),
        (lambda s: one_camera(s, fps=2), "ids get swapped"),
        (half_ignored, "area: no camera sees"),
        (lambda s: s.update(foreground={"max_pixels": 10000}), "raise foreground.max_pixels"),
        (lambda s: s["gates"].update(twin=square(-18, 0)), "overlaps"),
        (
            lambda s: s["zones"].update(lawn={"polygon": square(12, -16)}),
            "zones.lawn: lies outside",
        ),
        (lambda s: s.update(tracker={"cell_size": 1}), "tracker.cell_size"),
    ],
)
def test_a_weak_set_up_is_valid_but_gets_advice(check, change, advice):
    status, text = check(change)
    assert status == 0 and advice in text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: s.update(tracker={"cel_size": 1}), ["tracker.cel_size", "'cell_size'"]),
        (lambda s: s.update(area=[[0, 0], [9, 9], [9, 0], [0, 9]]), ["area", "crosses itself"]),
        (lambda s: [p["ground"].reverse() for p in points(s)], ["southwest", "mirrored"]),
        (lambda s: s["gates"].update(far=square(-60, 60)), ["gates.far", "no camera sees"]),
        (lambda s: s.update(area=square(0, 0, 100_000)), ["area", "limit"]),
    ],
)
def test_a_bad_site_gets_one_line_with_the_key(check, change, words):
    status, text = check(change)
    assert status == 2 and text.count("\n") == 1
    assert all(word in text for word in words)


def test_blind_spots_and_the_overlay_are_drawn(check, tmp_path):
    cv2.imwrite(str(tmp_path / "still.png"), np.full((270, 480, 3), (0, 90, 0), np.uint8))
    flags = "--input", f"southwest={tmp_path}/still.png", "--out", str(tmp_path)
    red = []
    for change in (one_camera, half_ignored):
        assert check(change, *flags)[0] == 0
        coverage = cv2.imread(str(tmp_path / "coverage.png")).astype(int)
        red.append((coverage[..., 2] > coverage[..., 1] + 70).mean())
    assert red[0] < 0.002 and red[1] > 0.05
    overlay = cv2.imread(str(tmp_path / "camera_southwest.png"))
    assert 0.3 < (overlay == (0, 90, 0)).all(2).mean() < 0.8


def test_a_trial_says_what_gave_no_movement_and_what_does_not_fit(check, tmp_path):
    drive = tmp_path / "drive.csv"
    drive.write_text("time,id,class,x,y\n1,1,car,-24,-2\n9,1,car,24,-2\n")
    scene = "--tracks", str(drive), "--duration", "10", "--out", str(tmp_path)
    assert main(["simulate", str(demo_site_file()), *scene]) == 0
    flags = "--input", f"southwest={tmp_path}/southwest.mp4"
    status, text = check(one_camera, *flags, "--frame", "5", "--seconds", "4")
    assert status == 0 and "In 4 s from frame 5: 1 tracks, 0 movements" in text
    assert "1 of 1 tracks gave no movement: 1 cut off" in text
    assert "do not fit" not in check(one_camera, *flags)[1]
    assert "do not fit their classes' sizes" in check(lambda s: s.pop("classes"), *flags)[1]
    assert "Tracking" not in check(one_camera, *flags, "--seconds", "0")[1]


@pytest.mark.parametrize(("limit", "warned"), [(50, True), (13.9, False), ("50 km/h", False)])
def test_a_limit_from_a_road_sign_needs_its_unit(check, limit, warned):
    status, text = check(lambda site: site.update(events={"speed_limit": limit}))
    assert status == 0 and ("180 km/h" in text) == warned
