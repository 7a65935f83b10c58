"""Feeds a recording to the stages of `pipeline`."""

import contextlib
import math
from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

from hmm_tracker.batch.pace import PaceCheck
from hmm_tracker.batch.turns import TURN, TURN_BYTES, in_turns
from hmm_tracker.detection import Detector
from hmm_tracker.detection.pacer import Pacer
from hmm_tracker.errors import InputError
from hmm_tracker.foreground.registration import WIDTH
from hmm_tracker.foreground.view_check import UNCONFIRMED
from hmm_tracker.health import camera_problems
from hmm_tracker.pipeline import Batch, CameraStage, FrameSelection, FusionStage, takes_boxes
from hmm_tracker.records import Detection, Observation, Sighting, TrackFrame
from hmm_tracker.results.review.confidence import chances_of
from hmm_tracker.site import Site
from hmm_tracker.sources.recording import NO_IMAGE, Recording, Shot
from hmm_tracker.sources.video.videos import Videos
from hmm_tracker.stopwatch import Stopwatch
from hmm_tracker.tracking import needs_images

PRIMING_FRAMES = 60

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
    unexplained: tuple[Sighting, ...] = ()


class _Seen(NamedTuple):
    """What the cameras' stage hands on. It shares no other state with the tracker's."""

    observation: Observation
    shot: Shot
    detected: Boxes | None
    poor_sight: dict[str, str]


class OfflineRun:
    """One recording's stages.

    Without `turns`, no mask is made before the last is tracked, and each shot has its whole
    picture.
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

    def observe(
        self, shots: Iterable[Shot], threaded: bool = False
    ) -> Generator[tuple[Shot, Observation], None, None]:
        """Each usable shot, and what it shows.

        If `threaded`, decoding has a thread of its own. With `turns`, so have the masks and the
        detector, and then the shots come without their pictures.
        """
        shots, count = self._numbered(shots), self._turn
        if self._turn > 1 and not self.detectors:
            shots = (shot._replace(whole=None) for shot in shots)
        else:
            count = self._whole_turn() if threaded else 1
        with contextlib.ExitStack() as stages:
            read = stages.enter_context(contextlib.closing(in_turns(shots, count, threaded)))
            seen = self._seen(read)
            if threaded and self._turn > 1:
                bare = (s._replace(shot=s.shot._replace(image=NO_IMAGE, whole=None)) for s in seen)
                seen = stages.enter_context(contextlib.closing(in_turns(bare, self._turn, True)))
            for observation, shot, boxes, poor in seen:
                self.pace.see(observation)
                if poor != self._sights[-1][1]:
                    self._sights.append((self._time(shot), poor))
                if boxes is not None:
                    found = Observation(shot.stamp, shot.camera, boxes=boxes, number=shot.number)
                    self._detected.append(found)
                yield shot, observation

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
                yield Step(frame, not held, tuple(detected), self._sights[0][1], chances_of(frame))

    def fuse(self, observations: Iterable[Observation]) -> Iterator[Batch]:
        """Track to the end. If the input fails, what was read is committed before the error."""
        try:
            yield from in_turns(self._track(in_turns(observations, self._turn)), self._turn)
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

    def _whole_turn(self) -> int:
        """How many shots make a turn, where each holds on to a whole frame."""
        videos = self.recording
        if not isinstance(videos, Videos):
            return TURN
        pixels = max(math.prod(videos.video_size(name)) for name in videos.cameras)
        return min(max(TURN_BYTES // (2 * pixels), 1), TURN)

    def _numbered(self, shots: Iterable[Shot]) -> Iterator[Shot]:
        for shot in shots:
            if shot.number is None and shot.image.size:
                shot = shot._replace(number=self._pictures[shot.camera])
                self._pictures[shot.camera] += 1
            yield shot

    def _seen(self, shots: Iterable[Shot]) -> Iterator[_Seen]:
        for shot in shots:
            if observation := self._observation(shot):
                poor = {name: c.poor_sight for name, c in self.cameras.items() if c.poor_sight}
                if (boxes := self._boxes(shot)) is not None:
                    camera = self.cameras.get(shot.camera)
                    steadied = camera.saw(shot.stamp, boxes) if camera else boxes
                    observation = observation._replace(boxes=steadied)
                yield _Seen(observation, shot, boxes, poor)

    def _observation(self, shot: Shot) -> Observation | None:
        name, stamp, image, arrival = shot[:4]
        camera = self.cameras.get(name)
        if camera is None or shot.number is None:
            mask = image if image.size and self.evidence.masks else None
            return Observation(
                stamp, name, mask, arrival=arrival, number=shot.number, colours=shot.colours
            )
        if (seen := camera.step(stamp, image, arrival)) is None:
            problem = f"frames were left out, first at {self._site.clock.shown(stamp)}"
            self._view_problems.setdefault(name, f"{problem}: {camera.problem}")
            return None
        self._shifts[name] = max(self._shifts[name], camera.view_check.shift.size)
        picture = seen.picture if self.evidence.masks else None
        return seen._replace(picture=picture, number=shot.number)

    def _boxes(self, shot: Shot) -> Boxes | None:
        name, camera = shot.camera, self.cameras.get(shot.camera)
        if name in self.evidence.stored:
            return None if shot.number is None else self.evidence.stored[name].get(shot.number)
        if camera and name in self._pacers:
            due = camera.needs_detector(shot.stamp) and self._pacers[name].due(shot.stamp)
            return self._detect(shot) if due else None
        return shot.boxes

    def _detect(self, shot: Shot) -> Boxes | None:
        """A detector that fails is dropped, and the masks carry on alone."""
        try:
            with self._watch("decode"):
                picture = shot.whole() if shot.whole else shot.image
            with self._watch.with_helpers("detector"):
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
