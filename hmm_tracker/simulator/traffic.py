"""Random traffic: gate to gate under signals, or strolling where a site has no gates."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats, TrackFrame
from hmm_tracker.simulator import roads
from hmm_tracker.simulator.planner import STEP, Course, Flags, Itinerary, Planner
from hmm_tracker.simulator.scene import Trajectory, frames_of
from hmm_tracker.site import ObjectClass, Site

SHARES = {"car": 10.0, "pedestrian": 4.0, "van": 1.6, "bicycle": 1.2, "truck": 0.6, "bus": 0.6}
MAX_CROSSING = 600.0
GREEN = 11.0
ALL_RED = 3.0
STOP_LINE = 1.0
"""Metres from an arm's mouth."""


def traffic(
    site: Site,
    duration: float = math.inf,
    fps: float = 10.0,
    seed: int = 0,
    per_minute: float = 20.0,
    warm_up: float = 0.0,
) -> Iterator[TrackFrame]:
    """A scene with about `per_minute` arrivals, fewer where the way in is full.

    Travellers start and end outside the area. The scene is empty at time 0 unless it has had
    `warm_up` seconds to fill. A seed gives the same itineraries at every `fps` and `duration`.
    """
    places = np.vstack([roads.area_of(site).array, *(gate.array for gate in site.gates.values())])
    span, slowest = np.hypot(*np.ptp(places, axis=0)), min(site.classes, key=_cruise)
    if span > MAX_CROSSING * _cruise(slowest):
        raise InputError(
            f"{site.path}: a {slowest.name} takes over {MAX_CROSSING:g} s to cross {span:.0f} m, "
            "the limit for random traffic; shrink the area, or replay a table of tracks"
        )
    return frames_of(_arrivals(site, fps, seed, per_minute, warm_up), fps, duration * fps - 1e-6)


def _cruise(kind: ObjectClass) -> float:
    return min(0.34 * kind.max_speed, 9.0)


def _arrivals(
    site: Site, fps: float, seed: int, per_minute: float, warm_up: float
) -> Iterator[Trajectory | int]:
    rng, planner, ids = np.random.default_rng(seed), Planner(), itertools.count(1)
    arms, time = roads.arms_of(site), 0.0
    shares = np.array([SHARES.get(kind.preset, 3.0) for kind in site.classes])
    while per_minute > 0:
        now = math.ceil(time / STEP)
        yield math.floor((now * STEP - warm_up) * fps)
        kind = site.classes[rng.choice(len(shares), p=shares / shares.sum())]
        course, closed = _route(site, arms, kind, now, rng)
        if itinerary := planner.plan(course, now, closed):
            yield Trajectory(next(ids), kind.name, *_sample(itinerary, fps, warm_up))
        time += rng.exponential(60 / per_minute)


def _route(
    site: Site, arms: list[roads.Arm], kind: ObjectClass, now: int, rng: np.random.Generator
) -> tuple[Course, Flags]:
    """A random course, and the steps and cells at which it must wait."""
    cruise = _cruise(kind) * rng.uniform(0.85, 1.15)
    lead, on_foot = 2.0 * cruise + kind.size[0], roads.walks(kind)
    has_road = bool(arms) and not all(map(roads.walks, site.classes))
    if not arms:
        path = roads.stroll(roads.area_of(site), rng, 2 if on_foot else 1, lead)
    else:
        start, end = (arms[i] for i in rng.choice(len(arms), 2, replace=False))
        if on_foot and has_road:
            path = roads.footpath_between(start, end, rng, lead)
        else:
            share = rng.uniform(0.15, 0.8) if on_foot else 0.75 if kind.size[1] < 1 else 0.5
            share += rng.uniform(-0.03, 0.03)
            offsets = share * start.half_width, share * end.half_width
            path = roads.path_between(start, end, offsets, lead)
    course = Course(path, kind.size, cruise)
    closed = np.zeros((course.steps, len(course.xy)), bool)
    if on_foot and has_road:
        course.keep_moving = np.any([arm.on_road(course.xy) for arm in arms], axis=0)
    elif on_foot and rng.random() < 0.25:
        cell = int(len(course.xy) * rng.uniform(0.3, 0.7))
        closed[: cell // course.levels + int(rng.uniform(4, 12) / STEP), cell] = True
    elif len(arms) > 2 and not on_foot:
        to_line = start.reach + lead - start.mouth - STOP_LINE - kind.size[0] / 2
        cell = int(np.clip(to_line / course.cell, 1, len(course.xy) - 1))
        course.keep_moving[cell + 6 :] = True
        closed[_red(start, arms[0], (now + np.arange(course.steps)) * STEP), cell] = True
    return course, closed


def _red(arm: roads.Arm, first: roads.Arm, times: Floats) -> Flags:
    """Two phases: the arms in line with the first one, then the others."""
    phase = abs(arm.outward @ first.outward) < 0.7
    return (times + phase * (GREEN + ALL_RED)) % (2 * (GREEN + ALL_RED)) >= GREEN


def _sample(itinerary: Itinerary, fps: float, warm_up: float) -> tuple[int, Floats]:
    """The first frame and the states, with the changes of speed spread over a second."""
    knots = np.arange(itinerary.first_step, itinerary.last_step + 1) * STEP - warm_up
    first = math.ceil(knots[0] * fps)
    times = np.arange(first, math.ceil(knots[-1] * fps)) / fps
    cells = np.interp(times[:, None] + np.linspace(-0.5, 0.5, 11), knots, itinerary.cells)
    x, y, heading = itinerary.course.poses(cells.mean(1)).T
    speed = (cells[:, -1] - cells[:, 0]) * itinerary.course.cell
    cos, sin = np.cos(heading), np.sin(heading)
    return first, np.column_stack([x, y, speed * cos, speed * sin, np.arctan2(sin, cos)])
