"""What is to be tracked, and the tracking of one chunk of it."""

import contextlib
import itertools
import math
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from hmm_tracker.batch.offline import PRIMING_FRAMES, Evidence, OfflineRun, Step
from hmm_tracker.batch.unexplained import Unexplained
from hmm_tracker.foreground.view_check import ViewCheck
from hmm_tracker.intervals import within
from hmm_tracker.records import Image, Observation
from hmm_tracker.site import Site
from hmm_tracker.site.size_check import SizeCheck
from hmm_tracker.sources.recording import Recording, Shot
from hmm_tracker.stopwatch import Stopwatch

RUN_ON = 2.0
"""s, beyond the longest commit delay, that are read past a cut to decide the frames before it."""
LEAD_IN, RUN_OUT = 180.0, 60.0
"""s that are tracked before a job's start and, while its road users are in view, after its end.

The first outlasts a red light.
"""


@dataclass(frozen=True)
class Job:
    """A whole run, from `start` up to `end`."""

    site: Site
    recording: Recording
    evidence: Evidence = field(default_factory=Evidence)
    start: float = -math.inf
    end: float = math.inf
    prime: bool = False
    backgrounds: Path | None = None
    view_since: float = -math.inf
    """What was filmed earlier shows another view, and cannot warm the tracker up."""
    threaded: bool = False
    """Whether decoding, masks and tracking run side by side. The results are the same."""

    @property
    def is_part(self) -> bool:
        """Whether it is only a part of the recording."""
        return self.start > -math.inf or self.end < math.inf

    def counts(self, time: float, slack: float = 0.0) -> bool:
        return self.start - slack <= time < self.end + slack


class Chunk(NamedTuple):
    """The frames from `start` up to `end`. Tracking begins at `lead`, so as to be warm by then."""

    lead: float
    start: float
    end: float


class WarmStart(NamedTuple):
    """What a camera would have learnt by the time that a chunk begins."""

    view: ViewCheck
    pictures: list[Image]
    """From the last minutes, for the background."""


class Tracking:
    """The stages for one chunk, with their CPU time."""

    def __init__(self, job: Job, chunk: Chunk, turns: bool = True) -> None:
        self.job, self.chunk = job, chunk
        self._watch = Stopwatch()
        with self._watch("start"):
            self.run = OfflineRun(job.site, job.recording, turns, job.evidence, self._watch)
        self._sizes, self._advice = SizeCheck(job.site), ""
        self._unexplained = Unexplained(job.site)
        self._at_end: dict[str, dict[str, Any]] = {}
        """What each camera had lost by the job's end."""

    def warm_up(self, warm_starts: Mapping[str, WarmStart]) -> None:
        """Give each camera its usual view and its background, as far as they are known."""
        job = self.job
        for name, camera in self.run.cameras.items():
            warm = warm_starts.get(name)
            camera.view_check = warm.view if warm else camera.view_check
            if not (foreground := camera.foreground):
                continue
            saved = job.backgrounds and job.backgrounds / f"{name}.npz"
            if saved and saved.exists():  # also so that no other file is saved over
                foreground.load(saved)
            if (pictures := warm and warm.pictures) or job.prime:
                with self._watch("prime"):
                    foreground.prime(pictures or job.recording.sample(name, PRIMING_FRAMES))

    def steps(
        self,
        stopped: Callable[[], bool],
        see: Callable[[Shot, Observation], None] = lambda *_: None,
    ) -> Generator[Step, None, None]:
        """From `lead` on. Once `stopped`, no more is read, and what has been is committed."""
        job, run, (lead, _, end) = self.job, self.run, self.chunk
        final = end == job.end
        beyond = RUN_OUT if final else job.site.tracker.max_delay + RUN_ON
        shots = self._decoded(run.shots(lead, end + beyond), stopped)
        awaited: set[int] = set()
        with contextlib.closing(self._observations(shots, see)) as observations:
            for step in run.steps(run.fuse(observations)):
                present, inside = {track.id for track in step.frame.tracks}, step.frame.time < end
                with self._watch("doubts"):
                    step = step._replace(unexplained=self._unexplained.step(step.frame))
                if inside or final:
                    yield step
                awaited = present if inside else awaited & present
                if not (inside or (final and awaited)):
                    break
        self._advice = "\n".join(self._sizes.advice())
        if job.backgrounds and final:
            for name, foreground in run.foregrounds.items():
                foreground.save(job.backgrounds / f"{name}.npz")

    def _decoded(self, shots: Iterator[Shot], stopped: Callable[[], bool]) -> Iterator[Shot]:
        while not stopped():
            with self._watch("decode"):
                shot = next(shots, None)
            if shot is None:
                return
            yield shot

    def _observations(
        self, shots: Iterator[Shot], see: Callable[[Shot, Observation], None]
    ) -> Generator[Observation, None, None]:
        """What a camera loses before the job's start or after its end is no loss to the job.

        Past the chunk's end, the tracks decide when reading stops. No thread reads ahead there, or
        the counters and the saved backgrounds would depend on how far it got.
        """
        job, run, before, threaded = self.job, self.run, 0, self.job.threaded

        def side(shot: Shot) -> tuple[int, bool]:
            time = shot.stamp + job.site.camera(shot.camera).time_offset
            return (time >= job.end) - (time < job.start), time >= self.chunk.end

        for (now, beyond), part in itertools.groupby(shots, side):
            if before < 0:
                run.forget_lost_views()
            if now > 0 and not self._at_end:
                health = {name: run.health(name) for name in run.recording.cameras}
                self._at_end = {
                    n: {k: h[k] for k in ("left_out", "problem")} for n, h in health.items()
                }
            before, threaded = now, threaded and not beyond
            with contextlib.closing(run.observe(part, threaded)) as observed:
                for shot, observation in observed:
                    see(shot, observation)
                    with self._watch("doubts"):
                        self._sizes.see(observation)
                        self._unexplained.see(observation)
                    yield observation

    def _health(self, name: str) -> dict[str, Any]:
        health = self.run.health(name) | self._at_end.get(name, {})
        if "gaps" in health:
            late = self.job.site.camera(name).time_offset
            gaps = within(health["gaps"], self.job.start - late, self.job.end - late)
            health["gaps"] = [[start, end] for start, end in gaps if end > start]
        return health

    def facts(self) -> dict[str, Any]:
        """The counters so far, as plain JSON values."""
        run = self.run
        stats = {key: value for key, value in run.fusion.tracker.stats().items() if key != "frames"}
        return {
            "resets": run.fusion.aligner.resets,
            **stats,
            "pace": dict(run.pace.counts),
            "advice": self._advice or None,
            "cpu_s": dict(self._watch.seconds),
            "cameras": {name: self._health(name) for name in run.recording.cameras},
        }


def merged(a: Any, b: Any, key: str = "") -> Any:
    """The facts of two chunks as one: counts add up, and of measures the greater stands."""
    if a is None or b is None:
        return b if a is None else a
    if isinstance(a, dict):
        inherited = key if key == "cpu_s" else ""
        return {k: merged(a.get(k), b.get(k), inherited or k) for k in a | b}
    if isinstance(a, list):
        return a + [item for item in b if item not in a]
    if isinstance(a, str) or key == "files":
        return a
    return a + b if key == "cpu_s" or type(a) is type(b) is int else max(a, b, key=abs)
