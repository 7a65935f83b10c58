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
