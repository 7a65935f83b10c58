"""From a picture to a site, in the real browser."""

import itertools
import shutil

import numpy as np
import pytest
import yaml

pytest.importorskip("selenium")

from selenium.webdriver.support.wait import WebDriverWait
from set_up_page import DEMO, calibrating, seen

from hmm_tracker.cli.main import main
from hmm_tracker.simulator import demo_site_file
from hmm_tracker.site import load_site
from hmm_tracker.site.calibration import PointPair
from hmm_tracker.site.geo import LatLon, to_degrees


def test_a_picture_and_some_clicks_become_a_site(browser, still, tmp_path):
    path, camera = tmp_path / "site.yaml", DEMO.camera("southwest")
    with calibrating(browser, path, "--input", f"pole={still}") as user:
        assert "four points" in user.save() and not path.exists()
        for pair in camera.calibration.points[:3]:
            user.pointer("picture", pair.pixel)
            user.pointer("plan", pair.ground)
        user.add_typed_points(camera.calibration.points[3:])
        assert user.find("#points tbody td:nth-child(6)").text.endswith(" m")
        assert "no area" in user.save()
        user.draw("area", "plan", [(-17, -17), (17, -17), (17, 17), (-17, 17)])
        gate = [(-17, -5), (-13, -5), (-13, 5), (-17, 5)]
        user.draw("gate", "picture", seen(gate), "west")
        user.draw("line", "plan", [(-8, -4), (-8, 0)], "no")
        user.draw("crossing", "plan", [(-4, 8), (4, 8)], "zebra")
        user.draw("zone", "plan", [(0, 0), (5, 0), (5, 5)], "<b>=1+1")
        user.draw("ignore", "picture", [(10, 10), (200, 10), (200, 40)])
        user.draw("gate", "plan", [(15, -5), (15, 5)], "east")
        assert "tick what to track" in user.save() and not path.exists()
        user.press("#classes [value=pedestrian]")
        user.press("#classes [value=car]")
        assert user.save() == "Saved site.yaml"
    site = load_site(path)
    assert site.camera("pole").model.position == pytest.approx(camera.model.position, abs=0.7)
    assert site.gates["west"].array == pytest.approx(np.array(gate), abs=0.3)
    assert np.array(site.lines["no"]) == pytest.approx(np.array([(-8, -4), (-8, 0)]), abs=0.1)
    assert np.array(site.crossings["zebra"]) == pytest.approx(np.array([(-4, 8), (4, 8)]), abs=0.1)
    assert site.camera("pole").ignore[0].array[1] == pytest.approx((200, 10), abs=2)
    assert np.array(site.gates["east"].line) == pytest.approx(
        np.array([(15, -5), (15, 5)]), abs=0.1
    )
    assert list(site.zones) == ["<b>=1+1"]
    assert [kind.name for kind in site.classes] == ["pedestrian", "car"]


def test_reopening_changes_only_what_was_edited(browser, still, tmp_path):
    path = tmp_path / "site.yaml"
    text = demo_site_file().read_text() + "tracker: {beam: 50}  # enough here\n"
    path.write_text(text)
    with calibrating(browser, path, "--input", f"southwest={still}") as user:
        assert user.save() == "Saved site.yaml" and path.read_text() == text
        user.press("#shapes tr:nth-child(2) button")
        user.press("#undo")
        user.pointer("plan", (3.5, 3.5), (5, 5))
        user.save()
    before, after = yaml.safe_load(text), yaml.safe_load(path.read_text())
    assert after["zones"]["box"]["polygon"].pop(2) == pytest.approx([5, 5], abs=0.1)
    del before["zones"]["box"]["polygon"][2]
    assert after == before
    assert "# enough here" in path.read_text() and path.read_text().startswith("# A synthetic")


def test_a_map_gets_its_scale_from_a_known_distance(browser, still, tmp_path):
    path = shutil.copy(demo_site_file(), tmp_path / "site.yaml")
    with calibrating(browser, path, "--map", still) as user:
        assert "the map has no scale" in user.save()
        user.type("#distance", "40")
        user.press("[data-tool=scale]")
        user.pointer("plan", (-10, 1))
        user.pointer("plan", (10, 1))
        user.save()
    assert load_site(path).map.metres_per_pixel == pytest.approx(0.2, rel=0.01)
    assert load_site(path).area == DEMO.area


def test_what_was_placed_on_a_map_follows_its_scale(browser, still, tmp_path):
    path, pairs = tmp_path / "site.yaml", DEMO.camera("southwest").calibration.points
    with calibrating(browser, path, "--input", f"pole={still}", "--map", still) as user:
        for pair in pairs[:5]:
            user.pointer("picture", pair.pixel)
            user.pointer("plan", np.add(pair.ground, 20) / 2)
        user.draw("area", "plan", [(2, 2), (18, 2), (18, 18), (2, 18)])
        user.press("#classes [value=car]")
        assert "the map has no scale" in user.save() and not path.exists()
        user.type("#distance", "100")
        user.press("[data-tool=scale]")
        user.pointer("plan", (0, 30))
        user.pointer("plan", (50, 30))
        assert user.save() == "Saved site.yaml"
    site = load_site(path)
    ground = np.array([pair.ground for pair in site.camera("pole").calibration.points])
    assert ground == pytest.approx(np.add([pair.ground for pair in pairs[:5]], 20), abs=0.6)
    with calibrating(browser, path, "--map-scale", str(2 * site.map.metres_per_pixel)) as user:
        assert "followed" in user.find("#status").text
        user.save()
    assert load_site(path).area.array == pytest.approx(2 * site.area.array, abs=0.01)


def test_latitudes_and_longitudes_are_pasted(browser, still, tmp_path):
    path, camera = tmp_path / "site.yaml", DEMO.camera("southwest")
    pairs = camera.calibration.points
    degrees = to_degrees(LatLon(51.1098, 13.9165), [pair.ground for pair in pairs]).round(7)
    with calibrating(browser, path, "--input", f"pole={still}") as user:
        user.add_typed_points(
            [PointPair(pair.pixel, place) for pair, place in zip(pairs[:4], degrees, strict=False)]
        )
        assert "as degrees would" in user.save()
        for _ in range(4):
            user.press("#points tbody button")
        forms = itertools.cycle(["{}, {}", "{}N {}E", "geo:{},{}"])
        for pair, place, form in zip(pairs, degrees, forms, strict=False):
            user.pointer("picture", pair.pixel)
            user.type("#points tbody tr:last-child [name=x]", form.format(*place))
        user.draw("area", "picture", seen([(-15, -15), (15, -15), (15, 15), (-15, 15)]))
        user.press("#points tbody button")  # the origin stays, and with it the area
        user.press("#classes [value=car]")
        assert user.save() == "Saved site.yaml"
    site, shift = load_site(path), np.array(pairs[0].ground)
    assert site.origin == tuple(degrees[0]) and "ground" not in path.read_text()
    assert site.camera("pole").model.position[:2] + shift == pytest.approx(
        camera.model.position[:2], abs=0.7
    )
    assert site.area.array[0] + shift == pytest.approx((-15, -15), abs=0.3)


def test_from_a_video_and_lengths_to_a_count(browser, tmp_path):
    path, video = tmp_path / "site.yaml", tmp_path / "southwest.mp4"
    (tmp_path / "drive.csv").write_text("time,id,class,x,y\n2,1,car,-24,-2\n7,1,car,24,-2\n")
    drive = "--tracks", str(tmp_path / "drive.csv"), "--duration", "8"
    assert main(["simulate", str(demo_site_file()), *drive, "--out", str(tmp_path)]) == 0
    lengths = [((x, -4), (x, 4)) for x in (-14, 0, 14)] + [((-4, y), (4, y)) for y in (-14, 0, 14)]
    with calibrating(browser, path, "--input", f"pole={video}") as user:
        user.press("[data-tool=length]")
        for index, ends in enumerate(lengths):
            user.mark(seen(ends), 12 if index == 5 else 8)
        assert "because of length 6" in user.find("#advice").text
        user.draw("area", "picture", seen([(-16, -16), (16, -16), (16, 16), (-16, 16)]))
        user.draw("gate", "picture", seen([(-11, -5), (-11, 5)]), "west")
        user.draw("gate", "picture", seen([(11, -5), (11, 5)]), "east")
        user.type("#marks tr:last-child input", "8 m")
        user.press("[data-tool=parallel]")
        for y in (-6, 6):
            user.mark(seen([(-15, y), (15, y)]))
        user.press("[data-tool=upright]")
        user.mark(DEMO.camera("southwest").model.project([(8, -8, 0), (8, -8, 5)]).tolist())
        assert "Grid lines" in user.find("#fit").text and "length" not in user.find("#advice").text
        user.press("#classes [value=car]")
        user.type("#name", "007")
        user.type("#timezone", "Europe/Berlin")
        user.press("#trial")
        WebDriverWait(browser, 600, 0.2).until(lambda _: user.find("#trial").is_enabled())
        assert "1 tracks, 1 movements" in user.find("#findings").text
        ((start, *_, end),) = browser.execute_script("return trial.pixels.pole")
        assert start[0] < seen([(-11, -2)])[0][0] and end[0] > seen([(11, -2)])[0][0]
        user.type("#name", "Another")
        user.type("#name", "007")
        assert "1 movements" in user.find("#findings").text
        user.pointer("picture", *seen([(11, 5), (12, 5)]))
        assert not user.find("#findings").text and browser.execute_script("return trial") is None
        user.press("[data-tool=upright]")
        pictures = [user.find("#picture").screenshot_as_png]
        user.type("#frame", 45)
        assert user.find("#picture").screenshot_as_png not in pictures
        assert user.save() == "Saved site.yaml"
    site = load_site(path)
    camera = site.camera("pole")
    assert (site.name, site.timezone.key) == ("007", "Europe/Berlin")
    assert [len(camera.calibration.parallels[0]), len(camera.calibration.uprights)] == [2, 1]
    assert camera.model.position == pytest.approx((0, 0, 13), abs=0.4)
    assert site.area.area == pytest.approx(32**2, rel=0.05)
