"""Synthetic scenes, drawn as pictures and tracked by the whole pipeline."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import scenes
from benchmarks.accuracy.clips import track
from benchmarks.accuracy.scoring import events_of, owners
from hmm_tracker.batch.offline import OfflineRun
from hmm_tracker.evaluation.event_scores import score_events
from hmm_tracker.evaluation.track_scores import score_tracks
from hmm_tracker.records import Image, TrackFrame
from hmm_tracker.simulator import PictureRenderer, Truth, replay, traffic
from hmm_tracker.site import Site
from hmm_tracker.sources.recording import Shot
from hmm_tracker.sources.tables.track_table import TrackTable

VEHICLE_RADIUS = 2.0
"""Metres within which a track matches a road user."""


class Rendered:
    """A `Recording` of a scene, as the cameras of `site` see it."""

    def __init__(self, site: Site, scene: Sequence[TrackFrame]) -> None:
        self.cameras, self.length = list(site.cameras), len(scene) * len(site.cameras)
        self.masks: set[str] = set()
        self._scene = scene
        self._renderers = {name: PictureRenderer(site, name) for name in site.cameras}

    def shots(self) -> Iterator[Shot]:
        for frame in self._scene:
            for name, renderer in self._renderers.items():
                yield Shot(name, frame.time, renderer.render(frame))

    def sample(self, camera: str, count: int) -> Iterator[Image]:
        return map(self._renderers[camera].render, self._scene[:: len(self._scene) // count or 1])

    def health(self, camera: str) -> dict[str, Any]:
        return {"source": "simulator"}


def junction(site: Site, scene: Sequence[TrackFrame]) -> dict[str, Any]:
    """The scores of `score_tracks`, with those of the movements under `movements`."""
    truth = Truth(site)
    wanted = [truth.step(frame) for frame in scene]
    truth.flush()
    frames = track(site, Rendered(site, scene))
    movements = score_events(events_of(site, frames), truth.movements)["movement"]
    return score_tracks(frames, wanted, radius=VEHICLE_RADIUS) | {"movements": movements}


def replayed_junction(data: Path, seconds: float) -> dict[str, Any]:
    """The start of the recorded Radeberg tracks, seen from two poles."""
    site = scenes.junction_from_two_poles(data / "radeberg/site.yaml")
    table = TrackTable(data / "radeberg/tracks.csv")
    return junction(site, list(replay(site, table.frames(), seconds)))


@functools.cache
def crowd(cameras: tuple[str, ...], error: float = 0.0) -> dict[str, Any]:
    """A minute of people who hide each other, tracked with one calibration `error` m off."""
    site = scenes.square(cameras)
    scene = list(traffic(site, 60, per_minute=70))
    frames = track(scenes.square(cameras, error), Rendered(site, scene))
    return score_tracks(frames, map(Truth(site).step, scene))


def lone_buses(durations: Sequence[float] = (7, 9, 10, 12, 13)) -> list[list[str]]:
    """The classes of the tracks that each bus gets, in seven lanes and both ways."""
    site, passages = scenes.street(scenes.ALL_CLASSES), []
    for start, lane, seconds in itertools.product((-30, 30), range(-4, 3), durations):
        path = [(1, start, lane), (1 + seconds, -start, lane)]
        frames = track(site, Rendered(site, scenes.scripted([("bus", path)], 1 + seconds)))
        passages.append(list({t.id: t.class_name for f in frames for t in f.tracks}.values()))
    return passages


def paper_s_junction(vehicles: int = 40, beam: int = 20) -> tuple[dict[str, Any], bool]:
    """The exact mode on a junction seen from above: the movements' score, and if it is proven."""
    camera = {"image_size": [160, 160], "calibration": {"metres_per_pixel": 0.25}}
    ends = {"west": (0, 12, 5, 28), "east": (35, 12, 40, 28)}
    ends |= {"south": (12, 0, 28, 5), "north": (12, 35, 28, 40)}
    site = scenes.make_site(
        {"top": camera},
        scenes.box(0, 0, 40, 40),
        gates={name: scenes.box(*corners) for name, corners in ends.items()},
        classes=[{"name": "car", "size": [3, 3, 1.5], "max_speed": 12}],
        tracker={"exact": True, "cell_size": 0.5, "beam": beam},
    )
    random, paths = np.random.default_rng(0), []
    for number in range(vehicles):
        start, arm = 2 + 3.5 * number + random.uniform(0, 1), 1j ** random.integers(4)
        turn = 1j ** random.integers(-1, 2)
        corner = {1: -3j, 1j: 3 - 3j, -1j: -3 - 3j}[turn]
        way = 20 + 20j + arm * np.array([-24 - 3j, corner, turn * (24 - 3j)])
        times = start + np.r_[0, np.cumsum(abs(np.diff(way)))] / random.uniform(7, 10)
        paths.append(("car", list(zip(times, way.real, way.imag, strict=True))))
    scene, truth = scenes.scripted(paths, 3.5 * vehicles + 10), Truth(site)
    for frame in scene:
        truth.step(frame)
    truth.flush()
    run = OfflineRun(site, Rendered(site, scene))
    frames = [f for b in run.fuse(seen for _, seen in run.observe(run.shots())) for f in b.frames]
    score = score_events(events_of(site, frames), truth.movements)["movement"]
    return score, run.fusion.tracker.stats()["proven_optimal"]


def handover(people: int = 20) -> tuple[int, int]:
    """Of those who walk from one view into the next, both ways: how many keep their id, and all."""
    site, random, walks = scenes.back_to_back(), np.random.default_rng(0), []
    for number in range(people):
        side, start = (-1) ** number, 2 + 2.0 * number + random.uniform(0, 1)
        (y0, y1), seconds = side * random.uniform(0.4, 2.4, 2), 26 / random.uniform(1.1, 1.6)
        walks.append(("pedestrian", [(start, 13 * side, y0), (start + seconds, -13 * side, y1)]))
    scene = scenes.scripted(walks, 2 * people + 22)
    frames = track(site, Rendered(site, scene))

    def owners_between(low: float, high: float) -> dict[int, int]:
        within = (TrackFrame(f.time, tuple(t for t in f.tracks if low < t.x < high)) for f in scene)
        return owners(frames, within)

    west, east = owners_between(-5, -2), owners_between(2, 5)
    return sum(east.get(person) == owner for person, owner in west.items()), people
