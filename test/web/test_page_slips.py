"""Ordinary ways through the set-up page that must lose nothing, in the real browser."""

import cv2
import numpy as np
import pytest

pytest.importorskip("selenium")

from selenium.webdriver.common.keys import Keys
from set_up_page import DEMO, calibrating, seen

from hmm_tracker.site import load_site
from hmm_tracker.site.geo import LatLon, to_degrees

PAIRS = DEMO.camera("southwest").calibration.points
YARD = """\
# Yard
version: 1
cameras:
    top: {image_size: [200,200], source: gone.mp4, calibration: {metres_per_pixel: 0.1}}
classes:
    - {name: forklift, size: [3, 1.2, 2.2], preset: car}   # measured
    - pedestrian
gates:
    # the way in
    ramp: [[1,1], [1,6]]   # steep
    door: [[18,1], [18,6]]   # locked at night
    side: [[5,18], [9,18]]   # rarely used
# places with rules
lines:
    bar: [[9, 1], [9, 6]]
zones:
    bay:   # loading
        polygon: [[12, 12], [16, 12], [16, 16]]
        speed_limit: 7 km/h   # posted
    pit: {polygon: [[2, 12], [4, 12], [4, 14]]}
events:
    movements:
        - {from: ramp, to: door, forbidden: true}   # one way
    compound:
        ran: {first: {type: zone_enter, zone: bay}, then: {type: line_cross, line: bar}, within: 5}
"""
RAMP, DOOR, SIDE, BAR, BAY = (f"#shapes tr:nth-child({row})" for row in range(1, 6))


@pytest.fixture
def yard(tmp_path):
    (tmp_path / "site.yaml").write_text(YARD)
    return tmp_path / "site.yaml"


def keys(user, *pressed):
    user.wait()
    user.browser.switch_to.active_element.send_keys(*pressed)


def test_renaming_and_removing_change_only_their_own_text(browser, yard):
    with calibrating(browser, yard) as user:
        for row, name in ((RAMP, "in"), (BAR, "stop"), (BAY, "dock")):
            user.type(f"{row} input", name)
        user.press(f"{SIDE} button")
        assert user.save() == "Saved site.yaml"
        expected = YARD.replace("    side: [[5,18], [9,18]]   # rarely used\n", "")
        expected = expected.replace("ramp", "in").replace("bar", "stop").replace("bay", "dock")
        assert yard.read_text() == expected
        for row, name in ((RAMP, "spare"), (DOOR, "in"), (RAMP, "door")):
            user.type(f"{row} input", name)
        assert user.save() == "Saved site.yaml"
        site = load_site(yard)
        assert (site.events.movements[0].origin, site.events.movements[0].goal) == ("door", "in")
        assert list(site.gates) == ["door", "in"] and site.gates["door"].line[0] == (1, 1)
        user.press(f"{RAMP} button")
        assert "events.movements[0] names the gate 'door'" in user.save()
        for _ in range(8):
            user.press("#undo")
        assert user.save() == "Saved site.yaml" and yard.read_text() == YARD
    assert list(yard.parent.iterdir()) == [yard]


def test_undo_after_a_save_brings_back_rules_and_sizes(browser, yard):
    yard.write_text(text := YARD.partition("    compound:")[0])
    with calibrating(browser, yard) as user:
        for meanwhile in ("", "frame_id: yard\n"):
            user.press(f"{BAY} button")
            user.press("#classes [value=forklift]")
            assert user.save() == "Saved site.yaml"
            assert "km/h" not in yard.read_text() and "forklift" not in yard.read_text()
            yard.write_text(yard.read_text() + meanwhile)
            user.press("#undo")
            user.press("#undo")
            assert user.save() == "Saved site.yaml" and (meanwhile or yard.read_text() == text)
    site = load_site(yard)
    assert site.frame_id == "yard" and list(site.zones) == ["bay", "pit"]
    assert site.zones["bay"].speed_limit.of("car") == pytest.approx(7 / 3.6)
    assert (site.classes[0].size, site.classes[0].preset) == ((3, 1.2, 2.2), "car")


def test_undo_takes_one_corner_and_the_nearest_marker_is_dragged(browser, yard):
    corners = [(6, 8), (9, 7), (12, 8), (12, 10), (9, 11), (6, 10)]
    with calibrating(browser, yard) as user:
        user.press("[data-tool=zone]")
        for corner in corners:
            user.pointer("plan", corner)
        for button in ("#undo", "#undo", "#redo"):
            user.press(button)
        keys(user, Keys.ENTER)
        keys(user, Keys.CONTROL, "z")
        keys(user, Keys.CONTROL, Keys.SHIFT, "z")
        apart = 5 / browser.execute_script("return plan.scale")
        user.draw("line", "plan", [(1 + apart, 6), (4, 8)])
        user.pointer("plan", (1, 6), (1, 9))
        user.save()
    site = load_site(yard)
    assert site.zones["zone_1"].polygon.array == pytest.approx(np.array(corners[:5]), abs=0.1)
    assert site.gates["ramp"].line[1] == pytest.approx((1, 9), abs=0.1)
    assert site.lines["line_1"][0] == pytest.approx((1 + apart, 6), abs=0.1)


def test_unsaved_edits_are_offered_again_and_a_new_input_is_saved(browser, yard):
    cv2.imwrite(str(picture := yard.with_name("today.png")), np.zeros((200, 200), np.uint8))
    with calibrating(browser, yard) as user:
        user.type(f"{RAMP} input", "in")
        user.draw("line", "plan", [(3, 3), (3, 8)], "new")
        user.wait()
    yard.write_text(YARD + "name: Edited since\n")
    with calibrating(browser, yard) as user:
        assert "changed since" in user.find("#offer").text
    with calibrating(browser, yard, "--input", f"top={picture}") as user:
        user.press("#restore")
        assert user.save() == "Saved site.yaml" and not user.find("#offer").is_displayed()
        user.type("#name", "A slip")
        user.wait()
        browser.refresh()
        user.press("#discard")
        user.wait()
    site = load_site(yard)
    assert (site.name, site.camera("top").source) == ("Edited since", "today.png")
    assert list(site.lines) == ["bar", "new"] and site.events.movements[0].origin == "in"
    assert set(yard.parent.iterdir()) == {yard, picture}


def test_lengths_are_read_in_their_units_or_stop_the_save(browser, still, tmp_path):
    path = tmp_path / "site.yaml"
    lengths = [((x, -4), (x, 4)) for x in (-14, 14)] + [((-4, y), (4, y)) for y in (-14, 14)]
    with calibrating(browser, path, "--input", f"pole={still}") as user:
        user.press("[data-tool=length]")
        for ends, text in zip(lengths, ["26.25 ft", "26' 3\"", "8,0 m", "800cm"], strict=True):
            user.mark(seen(ends), text)
        user.draw("area", "picture", seen([(-16, -16), (16, -16), (16, 16), (-16, 16)]))
        user.press("#classes [value=car]")
        for text in ("abc", "0", "1,200"):
            user.type("#marks tr:last-child input", text)
            assert f"To do: “{text}” is no length" in user.find("#status").text
        assert "Not saved" in user.save() and not path.exists()
        user.type("#marks tr:last-child input", "8.75 yd")
        assert user.find("#status").text == "Ready to save" and user.save() == "Saved site.yaml"
    metres = [length.metres for length in load_site(path).camera("pole").calibration.lengths]
    assert metres == pytest.approx([8.001, 8.001, 8, 8.001])


def on_map(user, ground):
    """Where the page shows a place of the demo. The map has 0.2 m a pixel, from (-60, -40)."""
    user.wait()
    return user.browser.execute_script(
        "return placeOf(arguments[0])", [(ground[0] + 60) / 0.2, (ground[1] + 40) / 0.2]
    )


def finish(user):
    user.draw("area", "picture", seen([(-15, -15), (15, -15), (15, 15), (-15, 15)]))
    user.press("#classes [value=car]")


def test_a_scale_bar_is_marked_and_then_typed_and_a_typed_point_follows(browser, still, tmp_path):
    path = tmp_path / "site.yaml"
    with calibrating(browser, path, "--input", f"pole={still}", "--map", still) as user:
        for pair in PAIRS[:5]:
            user.pointer("picture", pair.pixel)
            user.pointer("plan", on_map(user, pair.ground))
        x, y = on_map(user, PAIRS[1].ground)
        user.type("#points tbody tr:nth-child(1) [name=x]", on_map(user, PAIRS[0].ground)[0])
        user.type("#points tbody tr:nth-child(2) [name=x]", x)
        user.type("#points tbody tr:nth-child(2) [name=y]", y)
        finish(user)
        user.press("[data-tool=scale]")
        for end in ((-15, 0), (15, 0)):
            user.pointer("plan", on_map(user, end))
        user.wait()
        assert browser.switch_to.active_element.get_attribute("id") == "distance"
        assert "type the length" in user.save() and not path.exists()
        user.type("#distance", "10")
        user.type("#distance", "98.4 ft")
        assert user.save() == "Saved site.yaml"
    site = load_site(path)
    ground = np.array([pair.ground for pair in site.camera("pole").calibration.points])
    assert site.map.metres_per_pixel == pytest.approx(0.2, rel=0.01)
    assert ground == pytest.approx(np.add([p.ground for p in PAIRS[:5]], (60, 40)), abs=0.7)
    assert site.area.area == pytest.approx(900, rel=0.06)


@pytest.mark.parametrize("clicked", [True, False])
def test_a_map_lines_up_with_pasted_degrees(browser, still, tmp_path, clicked):
    path, flags = tmp_path / "site.yaml", () if clicked else ("--map-scale", "0.2")
    degrees = to_degrees(LatLon(51.1098, 13.9165), [pair.ground for pair in PAIRS[:5]]).round(7)
    with calibrating(browser, path, "--input", f"pole={still}", "--map", still, *flags) as user:
        for pair in PAIRS[:5] * clicked:
            user.pointer("picture", pair.pixel)
            user.pointer("plan", on_map(user, pair.ground))
        if clicked:
            finish(user)
        for row, (lat, lon) in enumerate(degrees, 1):
            if not clicked:
                user.pointer("picture", PAIRS[row - 1].pixel)
            user.type(f"#points tbody tr:nth-child({row}) [name=x]", f"{lat}, {lon}")
        if not clicked:
            finish(user)
            assert "not lined up" in user.save() and not path.exists()
            user.press("[data-tool=line-up]")
            user.pointer("picture", PAIRS[2].pixel)
            user.pointer("plan", on_map(user, PAIRS[2].ground))
        assert user.save() == "Saved site.yaml"
    site, shift = load_site(path), np.array(PAIRS[0].ground)
    assert site.map.metres_per_pixel == pytest.approx(0.2, rel=0.01)
    assert site.map.origin + shift == pytest.approx((-60, -40), abs=0.7)
    assert site.area.array[0] + shift == pytest.approx((-15, -15), abs=0.7)
