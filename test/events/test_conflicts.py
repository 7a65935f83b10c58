import math

import conflict_reference as reference
import numpy as np
import pytest
from conflict_reference import Mover

WIDE = {"conflict_pet": 4, "conflict_ttc": 4}


def conflicts(scene, **settings):
    return scene.events("conflict", gates={}, events=settings)


def braking(scene):
    """A car at 10 m/s brakes for a pedestrian, stands 1 m short, and drives on."""
    times = np.arange(0, 14, 0.1)
    speeds = np.interp(times, [0, 3, 6, 8, 12], [10, 10, 0, 0, 8])
    ways = np.cumsum(speeds) * 0.1
    scene.add(*np.c_[times, ways - ways[70] - 3.4, 0 * times])
    return scene.add((0, 0, -7.5), (12, 0, 7.5), kind="pedestrian")


@pytest.mark.parametrize("seed", range(16))
def test_pet_agrees_with_a_slow_reference(scene, seed):
    rng = np.random.default_rng(seed)
    first = Mover(rng.choice(["car", "truck"]), -1.2, 0, rng.uniform(6, 14), rng.uniform(-0.4, 0.4))
    kind, speed = ("pedestrian", 1.5) if seed % 4 == 0 else ("car", rng.uniform(5, 9))
    angle, bend = rng.choice([-1, 1]) * rng.uniform(1.1, 2.2), rng.uniform(-0.03, 0.03)
    second = Mover(kind, rng.uniform(0.9, 2.2), angle, speed, 0, bend)
    for mover in first, second:
        scene.add(*mover.waypoints(), kind=mover.kind, noise=0.02)
    (found,) = conflicts(scene, **WIDE)
    assert (found.id, found.fields["other"], found.fields["other_class"]) == (1, 2, kind)
    assert found.fields["pet"] == pytest.approx(reference.pet(first, second), abs=0.1)
    assert math.hypot(found.x, found.y) < 4


@pytest.mark.parametrize("seed", range(8))
def test_ttc_agrees_with_a_slow_reference(scene, seed):
    """One slows down all the way, and so passes behind the other."""
    rng = np.random.default_rng(seed)
    first = Mover("car", 0, 0, rng.uniform(7, 10), 0, rng.uniform(-0.02, 0.02))
    second = Mover("car", rng.uniform(1.5, 1.8), rng.uniform(1.3, 1.9), 4.5, -rng.uniform(0.9, 1.3))
    for mover in first, second:
        scene.add(*mover.waypoints()[:135])
    (found,) = conflicts(scene, **WIDE)
    assert found.fields["ttc"] == pytest.approx(reference.ttc(first, second), abs=0.1)


def test_braking_for_someone_and_passing_behind_them_is_one_conflict(scene):
    (found,) = conflicts(braking(scene))
    assert found.fields["ttc"] < 1.2 and 2 < found.fields["pet"] < 4
    assert {found.class_name, found.fields["other_class"]} == {"car", "pedestrian"}


@pytest.mark.parametrize(("lag", "expected"), [(1.6, 1), (3.0, 0)])
def test_only_a_short_pet_is_a_conflict(scene, lag, expected):
    scene.add((0, -30, 0), (6, 30, 0)).add((lag, 0, -30), (6 + lag, 0, 30))
    found = conflicts(scene)
    assert [(round(e.fields["pet"], 1), e.fields["ttc"]) for e in found] == [(1, None)] * expected


def turning(start, wait=0.0):
    """From the west, left round a tight corner. It may wait half way round."""
    angles = np.linspace(0, math.pi / 2, 11)
    points = [(-30, 0), *zip(5 * np.sin(angles), 5 - 5 * np.cos(angles), strict=True), (5, 35)]
    times = start + np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))] / 3
    rows = [(time, *point) for time, point in zip(times, points, strict=True)]
    return rows[:8] + [(time + wait, x, y) for time, x, y in rows[7:]]


HARMLESS = {
    "following": [[(0, -40, 0), (8, 40, 0)], [(0.7, -46, 0), (8, 34, 0)]],
    "following round a corner": [turning(0), turning(2)],
    "passing one that waited to turn": [
        turning(0, wait=20),
        [(2, -30, 0), (11, -3, 0), (31.5, -3, 0), (42, 30, 0)],
    ],
    "oncoming": [[(0, -40, -1.7), (8, 40, -1.7)], [(0, 40, 1.7), (8, -40, 1.7)]],
    "standing beside the road": [
        [(0, -40, 0), (8, 40, 0)],
        [(-9, 0, -20), (-4, 0, -4), (20, 0, -4)],
    ],
    "a flicker": [[(0, -40, 0), (8, 40, 0)], [(4.6, 0, -5), (5.6, 0, 3)]],
    "two tracks through each other": [[(0, -40, 0), (8, 40, 0)], [(0, 0, -40), (8, 0, 40)]],
    "a jump": [[(0, -40, 0), (8, 40, 0)], [(0, -8, -12), (5, -8, -8), (5.1, 3, 6), (9, 3, 9)]],
}


@pytest.mark.parametrize("name", HARMLESS)
def test_these_are_no_conflicts(scene, name):
    for path in HARMLESS[name]:
        scene.add(*path, noise=0.03)
    assert conflicts(scene) == []


@pytest.mark.parametrize(("kind", "expected"), [("car", 0), ("bicycle", 1)])
def test_a_shallow_angle_between_two_from_one_gate_is_following_unless_one_cycles(
    scene, kind, expected
):
    scene.add((0, -32, -5), (10, 32, -5))
    scene.add((1.5, -32, 5), (4.5, -14, 5), (7.5, 1, -7), (12.5, 32, -5), kind=kind)
    assert len(scene.events("conflict", classes=["car", "bicycle"])) == expected


@pytest.mark.parametrize(("pace", "expected"), [(1, 1), (4, 0)])
def test_two_from_one_gate_that_creep_are_in_a_queue(scene, pace, expected):
    scene.add((0, -32, -3), (13 * pace, 32, -3))
    path = (0, -32, 5), (5, -7, 5), (7.5, -2, -6), (14, 32, -5)
    scene.add(*((time * pace + 1.5, x, y) for time, x, y in path))
    assert len(scene.events("conflict", events=WIDE)) == expected


def test_pedestrians_do_not_conflict_with_each_other(scene):
    scene.add((0, -6, 0), (8, 6, 0), kind="pedestrian").add(
        (1, 0, -6), (9, 0, 6), kind="pedestrian"
    )
    assert conflicts(scene) == []
