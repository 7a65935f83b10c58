"""Feeds a recording to the stages of `pipeline`."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.health import camera_problems
from hmm_tracker.io.recording import Recording, Shot
from hmm_tracker.pipeline import Batch, CameraStage, FusionStage
from hmm_tracker.records import Observation, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.tracking import needs_images

PRIMING_FRAMES = 60
TURN = 32
"""Frames that a stage takes in a row. The processor's caches then hold its code and tables."""
TURN_BYTES = 16_000_000
"""Of pictures or masks, at which a turn ends early."""

T = TypeVar("T", bound=tuple[Any, ...])


def _in_turns(items: Iterable[T], count: int) -> Iterator[T]:
    """`items`, made `count` at a time. Those made before a failure still come before it."""
    made: list[T] = []
    held = 0
    try:
        for item in items:
            made.append(item)
            held += sum(part.nbytes for part in item if isinstance(part, np.ndarray))
            if len(made) == count or held >= TURN_BYTES:
                yield from made
                made, held = [], 0
    except Exception:
        yield from made
        raise
    yield from made


class OfflineRun:
    """One recording's stages. Without `turns`, no frame is read before the last is tracked."""

    def __init__(self, site: Site, recording: Recording, turns: bool = True) -> None:
        if needs_images(site) and recording.masks:
            raise InputError(f"{site.tracker.method} needs pictures, not masks; use --method hmm")
        self.recording, self._turn = recording, TURN if turns else 1
        self.fusion = FusionStage(site, recording.cameras)
        filmed = [name for name in recording.cameras if name not in recording.masks]
        self.cameras = {name: CameraStage(site, name, not needs_images(site)) for name in filmed}
        self.foregrounds = {n: c.foreground for n, c in self.cameras.items() if c.foreground}
        self._view_problems: dict[str, str] = {}

    def run(self, shots: Iterable[Shot]) -> Iterator[Batch]:
        return self.fuse(observation for _, observation in self.observe(shots))

    def observe(self, shots: Iterable[Shot]) -> Iterator[tuple[Shot, Observation]]:
        """Each usable shot, and what it shows."""
        for shot in _in_turns(shots, self._turn):
            name, stamp, image, arrival, boxes = shot
            if (camera := self.cameras.get(name)) is None or not image.size:
                yield (
                    shot,
                    Observation(stamp, name, image if image.size else None, None, arrival, boxes),
                )
            elif observation := camera.step(stamp, image, arrival):
                yield shot, observation._replace(boxes=boxes)
            else:
                problem = f"frames were left out, first at {stamp:.1f} s: {camera.problem}"
                self._view_problems.setdefault(name, problem)

    def fuse(self, observations: Iterable[Observation]) -> Iterator[Batch]:
        """Track to the end. If the input fails, what was read is committed before the error."""
        try:
            yield from _in_turns(self._track(_in_turns(observations, self._turn)), self._turn)
        except InputError:
            yield from self._finish()
            raise
        yield from self._finish()

    def health(self, name: str) -> dict[str, Any]:
        """As plain JSON values: a camera's source, what became of its frames, and any problem."""
        aligner, view = self.fusion.aligner, self._view_problems.get(name, "")
        problems = camera_problems(name, view=view, stamps=aligner.problem(name))
        return self.recording.health(name) | {
            "left_out": self.cameras[name].left_out if name in self.cameras else 0,
            **{fate: count for fate, count in aligner.counts(name).items() if fate != "queued"},
            "problem": ". ".join(problems.values()) or None,
        }

    def _track(self, observations: Iterable[Observation]) -> Iterator[Batch]:
        for observation in observations:
            for instant in self.fusion.align(observation):
                yield from self.fusion.track(instant)

    def _finish(self) -> Iterator[Batch]:
        for instant in self.fusion.drain():
            yield from self.fusion.track(instant)
        yield self.fusion.end_tracks()


def track(site: Site, recording: Recording, prime: bool = False) -> list[TrackFrame]:
    """Every committed frame of a recording, as `hmm-tracker run` finds them."""
    run = OfflineRun(site, recording)
    for camera, foreground in run.foregrounds.items() if prime else ():
        foreground.prime(recording.sample(camera, PRIMING_FRAMES))
    return [frame for batch in run.run(recording.shots()) for frame in batch.frames]
