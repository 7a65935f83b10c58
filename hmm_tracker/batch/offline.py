"""Feeds a recording to the stages of `pipeline`."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hmm_tracker.batch.pace import PaceCheck
from hmm_tracker.detection import Detector
from hmm_tracker.detection.pacer import Pacer
from hmm_tracker.errors import InputError
from hmm_tracker.foreground.registration import WIDTH
from hmm_tracker.foreground.view_check import UNCONFIRMED
from hmm_tracker.health import camera_problems
from hmm_tracker.pipeline import Batch, CameraStage, FrameSelection, FusionStage, takes_boxes
from hmm_tracker.records import Detection, Observation, Sighting, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.sources.recording import Recording, Shot
from hmm_tracker.sources.video.videos import Videos
from hmm_tracker.stopwatch import Stopwatch
from hmm_tracker.tracking import needs_images

PRIMING_FRAMES = 60
TURN = 32
"""Frames that a stage takes in a row. The processor's caches then hold its code and tables."""
TURN_BYTES = 16_000_000
"""Of pictures or masks, at which a turn ends early."""

T = TypeVar("T", bound=tuple[Any, ...])
Boxes = tuple[Detection, ...]


@dataclass(frozen=True)
class Evidence:
    """What the tracker is given, beside any boxes in the recording itself."""

    masks: bool = True
    stored: Mapping[str, Mapping[int, Boxes]] = field(default_factory=dict)
    """Boxes by camera and frame."""
    models: Mapping[str, str] = field(default_factory=dict)
    """By camera: a detector to run."""
    rate: float = 5.0
    """Its frames a second."""


class Step(NamedTuple):
    """A committed frame."""

    frame: TrackFrame
    last: bool = False
    """Every track ends after it."""
    detected: tuple[Observation, ...] = ()
    """The boxes since the last one, as their detector gave them."""
    poor_sight: Mapping[str, str] = MappingProxyType({})
    """Why, for each camera that could not see well enough to count."""
    chances: tuple[tuple[int, float, float], ...] = ()
    """Of each track that has a belief: its id, `existence` and `join`, as they are stored."""
    unexplained: tuple[Sighting, ...] = ()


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
    """One recording's stages.

    Without `turns`, no frame is read before the last is tracked, and each has its whole picture.
    """

    def __init__(
        self,
        site: Site,
        recording: Recording,
        turns: bool = True,
        evidence: Evidence | None = None,
        watch: Stopwatch | None = None,
    ) -> None:
        self.evidence = evidence = evidence or Evidence()
        self._watch = watch = watch or Stopwatch()
        if needs_images(site) and recording.masks:
            raise InputError(f"{site.tracker.method} needs pictures, not masks; use --method hmm")
        if (evidence.stored or evidence.models or not evidence.masks) and not takes_boxes(site):
            raise InputError("boxes need the method hmm, without tracker.exact; leave them out")
        self.detectors = {n: Detector(site, n, model) for n, model in evidence.models.items()}
        self.recording, self._turn = recording, TURN if turns else 1
        boxed = {*evidence.stored, *evidence.models, *getattr(recording, "boxes", ())}
        blind = () if evidence.masks else set(recording.cameras) - boxed
        self.fusion = FusionStage(site, recording.cameras, blind)
        filmed = [name for name in recording.cameras if name not in recording.masks]
        segment = evidence.masks and not needs_images(site)
        self.cameras = {name: CameraStage(site, name, segment, watch) for name in filmed}
        self.foregrounds = {n: c.foreground for n, c in self.cameras.items() if c.foreground}
        self.pace = PaceCheck(site)
        self._site = site
        self._pacers = {name: Pacer(evidence.rate) for name in self.detectors}
        self._pictures: Counter[str] = Counter()
        self._detected: deque[Observation] = deque(maxlen=100_000)
        self._sights: deque[tuple[float, dict[str, str]]] = deque([(-math.inf, {})])
        """The cameras that saw poorly, from each time on."""
        self._view_problems: dict[str, str] = {}
        self._failures: dict[str, str] = {}
        self._shifts = dict.fromkeys(self.cameras, 0.0)

    def shots(self, start: float = -math.inf, end: float = math.inf) -> Iterator[Shot]:
        """The recording from `start` up to `end`, with no more pictures made than are needed."""
        if isinstance(self.recording, Videos):
            selection = FrameSelection(self._site, self.recording.cameras, whole=self._turn == 1)
            return self.recording.shots(start, end, selection)
        return (shot for shot in self.recording.shots() if not self._outside(shot, start, end))

    def observe(self, shots: Iterable[Shot]) -> Iterator[tuple[Shot, Observation]]:
        """Each usable shot, and what it shows."""
        if self._turn > 1 and not self.detectors:  # whole frames are too large to wait for a turn
            shots = _in_turns((shot._replace(whole=None) for shot in shots), self._turn)
        for shot in shots:
            if shot.number is None and shot.image.size:
                shot = shot._replace(number=self._pictures[shot.camera])
                self._pictures[shot.camera] += 1
            if observation := self._observation(shot):
                self.pace.see(observation)
                poor = {name: c.poor_sight for name, c in self.cameras.items() if c.poor_sight}
                if poor != self._sights[-1][1]:
                    self._sights.append((self._time(shot), poor))
                yield shot, self._with_boxes(shot, observation)

    def steps(self, batches: Iterable[Batch]) -> Iterator[Step]:
        """The frames one by one. The newest is held until it is known whether it is a last one."""
        held: list[TrackFrame] = []
        for batch in batches:
            held += batch.frames
            while len(held) > (not batch.last):
                frame, detected = held.pop(0), []
                until = frame.time + 1e-6 if held else math.inf
                while self._detected and self._time(self._detected[0]) <= until:
                    detected.append(self._detected.popleft())
                while len(self._sights) > 1 and self._sights[1][0] <= until:
                    self._sights.popleft()
                self.pace.step(frame, not held)
                chances = tuple(
                    (int(number), round(float(own.existence), 3), round(float(own.join), 3))
                    for number, own in frame.beliefs.items()
                )
                yield Step(frame, not held, tuple(detected), self._sights[0][1], chances)

    def fuse(self, observations: Iterable[Observation]) -> Iterator[Batch]:
        """Track to the end. If the input fails, what was read is committed before the error."""
        try:
            yield from _in_turns(self._track(_in_turns(observations, self._turn)), self._turn)
        except InputError:
            yield from self._finish()
            raise
        yield from self._finish()

    def forget_lost_views(self) -> None:
        """Count losses from now on. A camera whose view is lost starts afresh."""
        self._view_problems.clear()
        for camera in self.cameras.values():
            camera.left_out = 0
            if camera.problem:
                camera.reset()

    def health(self, name: str) -> dict[str, Any]:
        """As plain JSON values: a camera's source, what became of its frames, and any problem."""
        aligner, view = self.fusion.aligner, self._view_problems.get(name, "")
        if not view and name in self.cameras and self.cameras[name].view_check.unconfirmed:
            view = UNCONFIRMED
        problems = camera_problems(name, view=view, stamps=aligner.problem(name))
        width = self._site.camera(name).image_size[0]
        return self.recording.health(name) | {
            "left_out": self.cameras[name].left_out if name in self.cameras else 0,
            **{fate: count for fate, count in aligner.counts(name).items() if fate != "queued"},
            "problem": ". ".join(problems.values()) or None,
            "shift_px": round(self._shifts.get(name, 0.0) * width / WIDTH, 1),
            **({"detector_failure": self._failures[name]} if name in self._failures else {}),
        }

    def _time(self, seen: Shot | Observation) -> float:
        return seen.stamp + self._site.camera(seen.camera).time_offset

    def _outside(self, shot: Shot, start: float, end: float) -> bool:
        """Pictures that are passed over still count, for the numbers of stored boxes."""
        outside = self._time(shot) < start or self._time(shot) >= end
        self._pictures[shot.camera] += bool(outside and shot.image.size)
        return outside

    def _observation(self, shot: Shot) -> Observation | None:
        name, stamp, image, arrival = shot[:4]
        camera = self.cameras.get(name)
        if camera is None or shot.number is None:
            mask = image if image.size and self.evidence.masks else None
            return Observation(stamp, name, mask, arrival=arrival, number=shot.number)
        if (seen := camera.step(stamp, image, arrival)) is None:
            problem = f"frames were left out, first at {self._site.clock.shown(stamp)}"
            self._view_problems.setdefault(name, f"{problem}: {camera.problem}")
            return None
        self._shifts[name] = max(self._shifts[name], camera.view_check.shift.size)
        picture = seen.picture if self.evidence.masks else None
        return Observation(stamp, name, seen.mask, picture, arrival, number=shot.number)

    def _with_boxes(self, shot: Shot, observation: Observation) -> Observation:
        name, camera, boxes = shot.camera, self.cameras.get(shot.camera), shot.boxes
        if name in self.evidence.stored:
            boxes = None if shot.number is None else self.evidence.stored[name].get(shot.number)
        elif camera and name in self._pacers:
            due = camera.needs_detector(shot.stamp) and self._pacers[name].due(shot.stamp)
            boxes = self._detect(shot) if due else None
        if boxes is None:
            return observation
        self._detected.append(Observation(shot.stamp, name, boxes=boxes, number=shot.number))
        return observation._replace(boxes=camera.saw(shot.stamp, boxes) if camera else boxes)

    def _detect(self, shot: Shot) -> Boxes | None:
        """A detector that fails is dropped, and the masks carry on alone."""
        try:
            picture = shot.whole() if shot.whole else shot.image
            with self._watch("detector"):
                return self.detectors[shot.camera].detect(picture)
        except Exception as error:  # an execution provider may raise anything
            failure = f"the detector failed at {self._site.clock.shown(shot.stamp)}: {error}"
            if not self.evidence.masks:
                raise InputError(f"camera {shot.camera}: {failure}") from None
            self._failures[shot.camera] = " ".join(failure.split())[:400]
            del self._pacers[shot.camera]
            return None

    def _track(self, observations: Iterable[Observation]) -> Iterator[Batch]:
        for observation in observations:
            instants = self.fusion.align(observation)
            with self._watch("tracker"):
                batches = [batch for instant in instants for batch in self.fusion.track(instant)]
            yield from batches

    def _finish(self) -> list[Batch]:
        with self._watch("tracker"):
            batches = [b for instant in self.fusion.drain() for b in self.fusion.track(instant)]
            return [*batches, self.fusion.end_tracks()]
