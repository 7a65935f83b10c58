"""Hindsight, on scripted estimates: (label, first step, last step, x at step 0, speed)."""

import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole
from hmm_tracker.tracking.hmm.identities import Estimate
from hmm_tracker.tracking.hmm.mending import Mender

CLASSES = ["car", "pedestrian"]
SITE = make_site({"a": pole((0, -30, 9), (0, 0))}, box(-20, -6, 20, 6), classes=CLASSES)


def car(label, first, last, start, speed, faint_from=999):
    def at(step):
        x, support = start + speed * step / 10, 0.6 if step < faint_from else 0.05
        life, outside = (last - first) / 10, abs(x) - 20
        return Estimate(label, 0, x, 0, speed, 0, 0, 1, support, life, True, outside, outside > -1)

    return {step: at(step) for step in range(first, last + 1)}


def mended(*cars, steps=70):
    """Each label's x in each step."""
    mender, frames = Mender(SITE, np.zeros(2)), []
    for step in range(steps):
        estimates = [path[step] for path in cars if step in path]
        mender.add(step / 10, estimates, {e.label for e in estimates})
        if mender.span() >= 2.5:
            frames.append(mender.release())
    while mender:
        frames.append(mender.release())
    assert len(frames) == steps
    paths = {}
    for step, frame in enumerate(frames):
        assert len({e.label for e in frame}) == len(frame)
        for estimate in frame:
            paths.setdefault(estimate.label, {})[step] = estimate.x
    return paths


def line(first, last, start, speed):
    return pytest.approx({step: start + speed * step / 10 for step in range(first, last + 1)})


def test_a_track_from_border_to_border_is_left_alone():
    assert mended(car(1, 5, 55, -24, 8)) == {1: line(5, 55, -24, 8)}


def test_a_car_found_under_way_is_traced_back_and_one_that_pulls_out_is_not():
    assert mended(car(1, 30, 55, -24, 8)) == {1: line(10, 55, -24, 8)}
    assert mended(car(1, 30, 69, 0, 1)) == {1: line(30, 69, 0, 1)}


def test_a_newcomer_that_changes_its_size_is_given_no_past():
    path = car(1, 30, 55, -24, 8)
    path[30] = path[30]._replace(kind=1)
    assert mended(path) == {1: line(30, 55, -24, 8)}


@pytest.mark.parametrize("found", [24, 29, 36])
def test_a_lost_car_is_carried_on_by_the_one_found_on_its_path(found):
    assert mended(car(1, 5, 28, -24, 8), car(2, found, 55, -24, 8)) == {1: line(5, 55, -24, 8)}


def test_a_car_that_comes_the_other_way_is_another_car():
    assert set(mended(car(1, 5, 28, -24, 8), car(2, 31, 55, 24, -8))) == {1, 2}


def test_a_passing_phantom_goes_and_a_lost_car_is_cut_back():
    assert mended(car(1, 30, 40, 0, 3)) == {}
    assert max(mended(car(1, 5, 45, -22, 5, faint_from=35))[1]) < 35


@pytest.mark.parametrize("seed", range(20))
def test_any_estimates_give_unbroken_paths(seed):
    rng, cars = np.random.default_rng(seed), []
    for label in range(12):
        first, speed = int(rng.integers(60)), rng.choice([0, 4, 5])
        cars.append(car(label, first, first + int(rng.integers(40)), rng.uniform(-20, 0), speed))
    for path in mended(*cars).values():
        assert list(path) == list(range(min(path), max(path) + 1))


def test_a_graze_of_the_area_is_too_short_a_life_to_report():
    mender, path = Mender(SITE, np.zeros(2)), car(1, 0, 12, -21, 1)
    for step in range(20):
        mender.add(step / 10, [path[step]] if step in path else [], {1})
    lives = [e.life for _ in range(13) for e in mender.release() if e.outside <= 0]
    assert lives == pytest.approx([0.2, 0.1, 0])
