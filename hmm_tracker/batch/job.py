"""What is to be tracked, and the tracking of one stretch of it."""

import itertools
import math
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from hmm_tracker.batch.offline import PRIMING_FRAMES, Evidence, OfflineRun, Step
from hmm_tracker.batch.stopwatch import Stopwatch
from hmm_tracker.foreground.view_check import ViewCheck
from hmm_tracker.records import Image, Observation
from hmm_tracker.site import Site
from hmm_tracker.site.size_check import SizeCheck
from hmm_tracker.sources.recording import Recording, Shot

RUN_ON = 2.0
"""s, beyond the longest commit delay, that are read past a cut to decide the frames before it."""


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


class Stretch(NamedTuple):
    """The frames from `start` up to `end`. Tracking begins at `lead`, so as to be warm by then."""

    lead: float
    start: float
    end: float


class Seed(NamedTuple):
    """What a camera would have learnt by the time that a stretch begins."""

    view: ViewCheck
    pictures: list[Image]
    """From the last minutes, for the background."""


class Tracking:
    """The stages for one stretch, with their CPU time."""

    def __init__(self, job: Job, stretch: Stretch, turns: bool = True) -> None:
        self.job, self.stretch = job, stretch
        self.watch = watch = Stopwatch()
        self.run = run = watch.call(
            "start", OfflineRun, job.site, job.recording, turns, job.evidence
        )
        self._advice: str | None = None
        watch.attach("tracker", run.fusion.tracker, "step", "flush")
        for foreground in run.foregrounds.values():
            watch.attach("foreground", foreground, "step")
            watch.attach("prime", foreground, "prime")
        for detector in run.detectors.values():
            watch.attach("detector", detector, "detect")

    def warm_up(self, seeds: Mapping[str, Seed]) -> None:
        """Give each camera its usual view and its background, as far as they are known."""
        job = self.job
        for name, camera in self.run.cameras.items():
            seed = seeds.get(name)
            camera.view_check = seed.view if seed else camera.view_check
            self.watch.attach("view_check", camera.view_check, "check")
            if not (foreground := camera.foreground):
                continue
            saved = job.backgrounds and job.backgrounds / f"{name}.npz"
            if seed and seed.pictures:
                foreground.prime(seed.pictures)
            elif job.prime:
                foreground.prime(job.recording.sample(name, PRIMING_FRAMES))
            elif saved and saved.exists():
                foreground.load(saved)

    def steps(
        self,
        stopped: Callable[[], bool],
        see: Callable[[Shot, Observation], None] = lambda *_: None,
    ) -> Generator[Step, None, None]:
        """From `lead` on. Once `stopped`, no more is read, and what has been is committed."""
        run, (lead, _, end), sizes = self.run, self.stretch, SizeCheck(self.job.site)
        read_to = min(self.job.end, end + self.job.site.tracker.max_delay + RUN_ON)
        shots = self.watch.each("decode", run.shots(lead, read_to))

        def observations() -> Iterator[Observation]:
            for shot, observation in run.observe(
                itertools.takewhile(lambda _: not stopped(), shots)
            ):
                see(shot, observation)
                sizes.see(observation)
                yield observation
            self._advice = "\n".join(sizes.advice()) or None

        yield from (step for step in run.steps(run.fuse(observations())) if step.frame.time < end)
        if self.job.backgrounds and end == self.job.end:
            for name, foreground in run.foregrounds.items():
                foreground.save(self.job.backgrounds / f"{name}.npz")

    def facts(self) -> dict[str, Any]:
        """The counters so far, as plain JSON values."""
        run = self.run
        stats = {key: value for key, value in run.fusion.tracker.stats().items() if key != "frames"}
        return {
            "resets": run.fusion.aligner.resets,
            **stats,
            "pace": dict(run.pace.counts),
            "advice": self._advice,
            "cpu_s": dict(self.watch.seconds),
            "cameras": {name: run.health(name) for name in run.recording.cameras},
        }


def merged(a: Any, b: Any, key: str = "") -> Any:
    """The facts of two stretches as one: counts add up, and of measures the greater stands."""
    if a is None or b is None:
        return b if a is None else a
    if isinstance(a, dict):
        inherited = key if key == "cpu_s" else ""
        return {k: merged(a.get(k), b.get(k), inherited or k) for k in a | b}
    if isinstance(a, list):
        return a + [item for item in b if item not in a]
    if isinstance(a, str) or key == "files":
        return a
    return a + b if key == "cpu_s" or type(a) is type(b) is int else max(a, b)
