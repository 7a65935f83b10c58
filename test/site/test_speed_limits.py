"""A road sign's number, given as a speed limit without its unit."""

import pytest

from hmm_tracker.cli.main import main
from hmm_tracker.errors import InputError
from hmm_tracker.events import EventDetector
from hmm_tracker.site import parse_site

CAMERAS = {"top": {"image_size": [200, 200], "calibration": {"metres_per_pixel": 0.1}}}


def site(classes, limit, cameras=CAMERAS):
    zones = {"bay": {"polygon": [[5, 5], [9, 5], [9, 9]], "speed_limit": limit}}
    return parse_site({"version": 1, "cameras": cameras, "classes": classes, "zones": zones})


@pytest.mark.parametrize(
    ("classes", "limit", "form"),
    [
        (["car"], 50, "50 km/h"),
        (["car"], "130", "130 km/h"),
        (["car", "truck"], {"Truck": 40, "default": "50 km/h"}, "40 km/h"),
        (["pedestrian", "bicycle"], 15, "15 km/h"),
    ],
)
def test_a_limit_that_nothing_reaches_is_refused_with_its_form(classes, limit, form):
    opened = site(classes, limit)
    with pytest.raises(InputError, match=f"zones.bay.speed_limit: .* write {form}"):
        EventDetector(opened)


@pytest.mark.parametrize(
    ("limit", "speed"), [(13.9, 13.9), ("54 km/h", 15), ("50 m/s", 50), ({"car": 30}, 30)]
)
def test_a_limit_with_a_unit_or_within_reach_keeps_its_meaning(limit, speed):
    EventDetector(opened := site(["car"], limit))
    assert opened.zones["bay"].speed_limit.of("car") == pytest.approx(speed)


def test_another_trackers_table_is_held_against_the_presets(tmp_path, capsys):
    (tmp_path / "tracks.csv").write_text("time,id,class,x,y\n0,1,car,0,0\n1,1,car,9,0\n")
    for limit, status in ((50, 2), (13.9, 0)):
        (tmp_path / "site.yaml").write_text(f"version: 1\nevents: {{speed_limit: {limit}}}\n")
        files = str(tmp_path / "site.yaml"), "--tracks", str(tmp_path / "tracks.csv")
        assert main(["events", *files, "--out", str(tmp_path / "out")]) == status
    assert "write 50 km/h" in capsys.readouterr().err
