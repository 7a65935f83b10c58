import numpy as np
import pytest

from hmm_tracker.site.geometry import Polygon
from hmm_tracker.site.outline import Outline

LINE = {"lines": {"bar": [[0, -4], [0, 4]]}}
BOX = [[-10, -3], [10, -3], [10, 3], [-10, 3]]


def zone(**rules):
    return {"zones": {"box": {"polygon": BOX} | rules}}


@pytest.mark.parametrize("hertz", [1, 5, 30])
def test_a_crossing_has_its_time_side_and_speed(scene, hertz):
    scene.add((0, -21, 0), (4, 19, 0), hertz=hertz).add((5, 20, 1), (9, -20, 1), hertz=hertz)
    first, second = sorted(scene.events("line_cross", **LINE), key=lambda event: event.time)
    assert (first.time, second.time) == pytest.approx((2.1, 7.0), abs=0.01)
    assert first.fields == {"line": "bar", "direction": "right", "speed": pytest.approx(10, 0.01)}
    assert second.fields["direction"] == "left"


@pytest.mark.parametrize("period", [0.1, 0.5, 2])
def test_a_position_that_flickers_across_a_line_does_not_cross(scene, period):
    flicker = [(10 + i * period, 0.3 * (-1) ** i, 0) for i in range(int(20 / period))]
    scene.add((0, -10, 0), *flicker, (40, -10, 0)).add(*flicker)
    assert scene.events("line_cross", **LINE) == []


def test_flicker_on_the_way_across_is_one_crossing(scene):
    scene.add((0, -10, 0), (5, 0, 0), (25, 0, 0), (30, 10, 0), noise=0.2)
    assert scene.values("line_cross", "direction", **LINE) == [("right",)]


def test_passing_a_metre_beyond_the_end_does_not_cross(scene):
    assert scene.add((0, -20, 5), (5, 20, 5), noise=0.2).events("line_cross", **LINE) == []


def test_two_objects_a_fifth_of_a_second_apart_cross_twice(scene):
    scene.add((0, -20, 0), (4, 20, 0)).add((0.2, -20, 2), (4.2, 20, 2))
    assert [e.time for e in scene.events("line_cross", **LINE)] == pytest.approx([2, 2.2])


def test_a_crossing_in_a_gap_or_at_the_very_end_counts(scene):
    scene.add((0, -20, 0), (0.1, -19, 0), (4, 20, 0), (4.1, 21, 0), hertz=None)
    scene.add((10, -19.8, 0), (12, 0.2, 0))
    assert len(scene.events("line_cross", **LINE)) == 2


def test_zones_give_dwell_and_occupancy(scene):
    scene.add((0, -20, 0), (8, 20, 0)).add((1, -20, 1), (9, 20, 1))
    events = scene.events("zone_enter", "zone_exit", **zone())
    assert [(e.id, e.fields["occupancy"]) for e in events] == [(1, 1), (2, 2), (1, 1), (2, 0)]
    assert [e.time for e in events] == pytest.approx([2, 3, 6, 7], abs=0.03)
    assert events[2].fields["dwell"] == pytest.approx(4, abs=0.05)


def test_a_fast_object_is_seen_in_a_narrow_zone(scene):
    strip = {"strip": {"polygon": [[0.5, -9], [1.1, -9], [1.1, 9], [0.5, 9]]}}
    scene.add((0, -60, 0), (4, 60, 0), hertz=5)
    assert scene.values("zone_exit", "dwell", zones=strip) == [(pytest.approx(0.02, abs=0.01),)]


def test_jitter_on_an_edge_is_one_visit_which_ends_with_the_track(scene):
    scene.add((0, 0, 0), (3, 0, 3), (60, 0, 3), noise=0.2)
    kinds = [e.type for e in scene.events("zone_enter", "zone_exit", **zone())]
    assert kinds == ["zone_enter", "zone_exit"]


@pytest.mark.parametrize("rule", ["restricted", "dangerous", "shoulder"])
def test_a_rule_binds_only_its_classes_and_once_a_visit(scene, rule):
    scene.add((0, -20, 0), (8, 20, 0)).add((0, -20, 1), (30, 20, 1), kind="pedestrian")
    (event,) = scene.events("violation", **zone(**{rule: ["car"]}))
    assert (event.id, event.fields["rule"], event.fields["zone"]) == (1, rule, "box")
    assert event.time == pytest.approx(2, abs=0.05)


def test_pulling_onto_the_shoulder_is_not_driving_on_it(scene):
    scene.add((0, 0, 9), (4, 2, 1), (20, 2, 1))
    assert scene.events("violation", **zone(shoulder=True)) == []


def test_wrong_way_spares_those_who_cross_or_shunt(scene):
    scene.add((0, 20, 0), (8, -20, 0)).add((0, -20, 0), (8, 20, 0)).add((0, 1, -20), (8, 0, 20))
    scene.add((0, -20, 0), (4, 0, 0), (8, -2, 0), (12, 20, 0))
    events = scene.events("violation", **zone(one_way=[1, 0]))
    assert [(e.id, e.fields["rule"]) for e in events] == [(1, "wrong_way")]


def test_a_stall_is_not_a_wait_where_waiting_is_normal(scene):
    for x in (0, 15):
        scene.add((0, -20, 0), (4, x, 0), (64, x, 0), (68, 28, 0), noise=0.1)
    keys = zone(waiting=True) | {"events": {"stall_after": 30}}
    assert {e.id: e.fields["zone"] for e in scene.events("stop", **keys)} == {1: "box", 2: None}
    (stall,) = scene.events("violation", **keys)
    assert (stall.id, stall.fields["rule"], round(stall.time)) == (2, "stall", 34)


def test_a_zones_limit_replaces_the_sites_by_class(scene):
    scene.add((0, -28, 0), (7, 28, 0)).add((0, -28, 1), (7, 28, 1), kind="pedestrian")
    keys = zone(speed_limit={"car": 5}) | {"events": {"speed_limit": 14}}
    assert scene.values("speeding", "zone", "speed", "limit", **keys) == [("box", 8, 5)]


def test_outline_agrees_with_polygon():
    rng = np.random.default_rng(0)
    for _ in range(20):
        corners = rng.uniform(1, 9, 9) * np.exp(1j * np.arange(9) * 0.69)
        polygon = Polygon(tuple(zip(corners.real, corners.imag, strict=True)))
        points = rng.uniform(-10, 10, (50, 2))
        ours = [Outline(polygon).distance(*point) for point in points]
        assert ours == pytest.approx(polygon.distance(points))
