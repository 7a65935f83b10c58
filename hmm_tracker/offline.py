"""Runs the stages over a recording, in the order in which the nodes run them live."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

from hmm_tracker.errors import InputError
from hmm_tracker.foreground import Foreground
from hmm_tracker.foreground.view_check import ViewCheck
from hmm_tracker.io.recording import Recording, Shot
from hmm_tracker.records import Image, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.tracking import make_tracker, needs_images
from hmm_tracker.tracking.align import Aligner, Instant

PRIMING_FRAMES = 60
TURN = 32
"""Frames that a stage takes in a row. The processor's caches then hold its code and tables."""
TURN_BYTES = 16_000_000
"""Of pictures or masks, at which a turn ends early."""

T = TypeVar("T")


class Stopwatch:
    """Adds up CPU seconds by stage."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    def call(self, stage: str, function: Callable[..., T], *arguments: Any) -> T:
        start = time.process_time()
        try:
            return function(*arguments)
        finally:
            self.seconds[stage] += time.process_time() - start


def _in_turns(items: Iterable[T], count: int) -> Iterator[T]:
    """`items`, made `count` at a time. Those made before a failure still come before it."""
    made: list[T] = []
    held = 0
    try:
        for item in items:
            made.append(item)
            held += item.image.nbytes if isinstance(item, Shot) else 0
            if len(made) == count or held >= TURN_BYTES:
                yield from made
                made, held = [], 0
    except Exception:
        yield from made
        raise
    yield from made


class Batch(NamedTuple):
    """Frames that became final together."""

    frames: list[TrackFrame]
    last: bool
    """The tracker was flushed after them, so every track is over."""


class Pipeline:
    """Pictures to masks to instants to committed frames."""

    def __init__(self, site: Site, recording: Recording) -> None:
        self.recording, self.watch = recording, Stopwatch()
        if needs_images(site) and recording.masks:
            raise InputError(f"{site.tracker.method} needs pictures, not masks; use --method hmm")
        segmented = [] if needs_images(site) else recording.cameras
        self.tracker = self.watch.call("start", make_tracker, site)
        self.foregrounds = {
            name: self.watch.call("start", Foreground, site, name)
            for name in segmented
            if name not in recording.masks
        }
        self._view_watches = {
            name: ViewCheck(site, name) for name in recording.cameras if name not in recording.masks
        }
        self._left_out: Counter[str] = Counter()
        self._view_problems: dict[str, str] = {}
        self.aligner = Aligner(site, recording.cameras)
        self.on_shot: Callable[[Shot, Image | None], None] | None = None
        """Is shown each shot, with its mask if one was made."""

    def prime(self, camera: str, images: Iterable[Image] | None = None) -> None:
        """Learn a camera's background from `images`, by default from the whole recording."""
        images = self.recording.sample(camera, PRIMING_FRAMES) if images is None else images
        self.watch.call("prime", self.foregrounds[camera].prime, images)

    def run(self, shots: Iterable[Shot] | None = None) -> Iterator[Batch]:
        """Track `shots`, by default all of the recording's, and flush at their end.

        If they fail, what was read is still flushed before the error is raised.
        """
        turn = 1 if self.on_shot else TURN  # `on_shot` holds pictures until their tracks come
        pictures = self._decoded(self.recording.shots() if shots is None else shots)
        views = _in_turns(self._views(_in_turns(pictures, turn)), turn)
        instants = (instant for view in views for instant in self.aligner.push(*view))
        try:
            yield from _in_turns(self._track(instants), turn)
        except InputError:
            yield from self._flush()
            raise
        yield from self._flush()

    def health(self) -> dict[str, dict[str, Any]]:
        """Per camera, as plain JSON values: its source, what became of its frames, any problem."""
        health = self.aligner.health()
        for name, values in health.items():
            values.pop("queued")
            values["problem"] = self._view_problems.get(name, values.pop("problem"))
            health[name] = self.recording.health(name) | {"left_out": self._left_out[name]} | values
        return health

    def _decoded(self, shots: Iterable[Shot]) -> Iterator[Shot]:
        source = iter(shots)
        while shot := self.watch.call("decode", next, source, None):
            yield shot

    def _views(self, shots: Iterable[Shot]) -> Iterator[Shot]:
        """The usable shots, with masks in place of pictures where the tracker wants them."""
        for shot in filter(self._usable, shots):
            mask = None
            if foreground := self.foregrounds.get(shot.camera):
                mask = self.watch.call("foreground", foreground.step, shot.stamp, shot.image)
            if self.on_shot:
                self.on_shot(shot, mask)
            yield shot if mask is None else shot._replace(image=mask)

    def _usable(self, shot: Shot) -> bool:
        """Whether the picture is neither frozen, blacked out nor knocked out of line."""
        view = self._view_watches.get(shot.camera)
        problem = view and self.watch.call("view_check", view.check, shot.stamp, shot.image)
        if problem:
            self._left_out[shot.camera] += 1
            first = f"camera {shot.camera}: frames were left out, first at {shot.stamp:.1f} s"
            self._view_problems.setdefault(shot.camera, f"{first}: {problem}")
        return not problem

    def _track(self, instants: Iterable[Instant]) -> Iterator[Batch]:
        for instant in instants:
            if instant.reset:
                yield Batch(self.watch.call("tracker", self.tracker.flush), True)
            if frames := self.watch.call("tracker", self.tracker.step, instant.time, instant.views):
                yield Batch(frames, False)

    def _flush(self) -> Iterator[Batch]:
        yield from self._track(self.aligner.flush())
        yield Batch(self.watch.call("tracker", self.tracker.flush), True)


def track(site: Site, recording: Recording, prime: bool = False) -> list[TrackFrame]:
    """Every committed frame of a recording, as `hmm-tracker run` finds them."""
    pipeline = Pipeline(site, recording)
    for camera in pipeline.foregrounds if prime else ():
        pipeline.prime(camera)
    return [frame for batch in pipeline.run() for frame in batch.frames]
