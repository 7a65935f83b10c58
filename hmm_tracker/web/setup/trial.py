"""A short run, which shows what a site file makes of its footage."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hmm_tracker.batch.offline import OfflineRun
from hmm_tracker.events import EventDetector
from hmm_tracker.events.uncounted import uncounted_lines
from hmm_tracker.records import Floats, Observation
from hmm_tracker.site import Site
from hmm_tracker.site.size_check import SizeCheck
from hmm_tracker.sources.recording import Recording, Shot
from hmm_tracker.sources.video.videos import Videos

SECONDS, MAX_SECONDS = 30.0, 600.0


@dataclass(frozen=True)
class Trial:
    paths: list[Floats]
    """Each track on the ground, N x 2."""
    findings: list[str]
    """What was counted and what was not, in sentences."""
    advice: list[str]


def run_trial(site: Site, recording: Recording, frame: int = 0, seconds: float = SECONDS) -> Trial:
    """Track `seconds` of a recording from `frame` on."""
    site = recording.site if isinstance(recording, Videos) else site
    run, sizes, detector = OfflineRun(site, recording), SizeCheck(site), EventDetector(site)

    def observations() -> Iterator[Observation]:
        for _, observation in run.observe(_shots(run, frame, seconds)):
            sizes.see(observation)
            yield observation

    paths, times, movements = defaultdict(list), [], 0
    for step in run.steps(run.fuse(observations())):
        times.append(step.frame.time)
        for track in step.frame.tracks:
            paths[track.id].append((track.x, track.y))
        events = detector.step(step.frame) + (detector.flush() if step.last else [])
        movements += sum(event.type == "movement" for event in events)
    tracks, span = detector.uncounted.tracks, max(times, default=0) - min(times, default=0)
    findings = [f"In {span:.0f} s from frame {frame}: {tracks} tracks, {movements} movements."]
    findings += uncounted_lines(detector.uncounted.summary() | {"tracks": tracks})
    problems = [run.health(name)["problem"] for name in recording.cameras]
    advice = [*sizes.advice(), *filter(None, problems)]
    return Trial([np.array(path) for path in paths.values()], findings, advice)


def _shots(run: OfflineRun, frame: int, seconds: float) -> Iterator[Shot]:
    recording = run.recording
    if isinstance(recording, Videos):
        firsts = (parts[0] for parts in recording.parts.values())
        start = max(part.start + frame / (part.clip.fps or 1) for part in firsts)
        yield from run.shots(start, start + seconds)
        return
    shots = itertools.islice(run.shots(), frame * len(recording.cameras), None)
    if first := next(shots, None):
        yield first
        yield from itertools.takewhile(lambda shot: abs(shot.stamp - first.stamp) < seconds, shots)
