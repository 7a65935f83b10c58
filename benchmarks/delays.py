"""How late events are, and how many early ones hold: `python -m benchmarks.delays [PART ...]`.

The parts are pets, which needs HMM_TRACKER_DATA, and junction and bends, which are synthetic.
Delays are in stamps, so they do not depend on the machine; benchmarks/live.py gives what it adds.
"""

import math
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.manoeuvres import DT, Drive
from hmm_tracker.batch.offline import OfflineRun
from hmm_tracker.events import EventDetector
from hmm_tracker.events.provisional import ProvisionalEvents
from hmm_tracker.pipeline import FusionStage
from hmm_tracker.records import Event, Observation, Track, TrackFrame
from hmm_tracker.simulator import MaskRenderer, traffic
from hmm_tracker.site import Site, load_site, parse_site
from hmm_tracker.sources.video.videos import Videos

KINDS = "entry", "line_cross", "stop", "turn"
SAME_TIME = 3.0
"""s within which a certain event of the same track, type and place confirms a provisional one."""
PETS_LINES = {"across": ((-12.0, 2.0), (-2.0, -13.0)), "along": ((-17.0, -12.0), (3.0, 0.0))}

Given = list[tuple[float, Event]]
"""Events, each with the stamp of the newest frame when it was given."""


def both_topics(site: Site, observations: Iterable[Observation]) -> tuple[Given, Given]:
    """What `events/live` and `events` would carry."""
    fusion = FusionStage(site, site.cameras)
    provisional, detector = ProvisionalEvents(site), EventDetector(site)
    early: Given = []
    certain: Given = []
    for instant in (each for seen in observations for each in fusion.align(seen)):
        for frame in (frame for batch in fusion.track(instant) for frame in batch.frames):
            certain += [(instant.time, event) for event in detector.step(frame)]
        early += [(instant.time, event) for event in provisional.step(fusion.tracker.live())]
    rest = [event for frame in fusion.end_tracks().frames for event in detector.step(frame)]
    return early, certain + [(instant.time, event) for event in rest + detector.flush()]


def confirms(certain: Event, early: Event) -> bool:
    keys = "line", "direction"
    return (
        (certain.id, certain.type) == (early.id, early.type)
        and all(certain.fields.get(key) == early.fields.get(key) for key in keys)
        and (early.type == "entry" or abs(certain.time - early.time) <= SAME_TIME)
    )


def spread(delays: list[float]) -> str:
    return "{:.2f} s, {:.2f} s".format(*np.percentile(delays, (50, 95))) if delays else "-"


def table(site: Site, observations: Iterable[Observation]) -> Iterator[str]:
    """Delays run from the certain event's time; a stop's from `stop_duration` after that."""
    yield "type | certain | median, 95 % | provisional | median, 95 % | not confirmed | missed"
    topics = both_topics(site, observations)
    for kind in KINDS:
        early, certain = ([pair for pair in given if pair[1].type == kind] for given in topics)
        allowance = site.events.stop_duration * (kind == "stop")
        unmatched, soon = list(early), []
        for _, event in certain:
            if match := next((pair for pair in unmatched if confirms(event, pair[1])), None):
                unmatched.remove(match)
                soon.append(match[0] - event.time - allowance)
        late = [given - event.time - allowance for given, event in certain]
        cells = kind, len(certain), spread(late), len(early), spread(soon), len(unmatched)
        yield " | ".join(map(str, (*cells, len(certain) - len(soon))))


def pets() -> Iterator[str]:
    """View 1, with two lines across it."""
    data = Path(os.environ.get("HMM_TRACKER_DATA") or sys.exit("set HMM_TRACKER_DATA"))
    site = replace(load_site(data / "pets-s2l1/site.yaml"), lines=PETS_LINES)
    run = OfflineRun(site, Videos(site, {"view1": data / "pets-s2l1/view1.mp4"}))
    return table(site, (observation for _, observation in run.observe(run.shots())))


def junction() -> Iterator[str]:
    """Three minutes of the demo's junction, as noisy masks from two cameras at 10 Hz."""
    site = load_site(Path(__file__).parents[1] / "config/demo.yaml")
    renderers = {name: MaskRenderer(site, name, scale=0.5) for name in site.cameras}
    scene = traffic(site, 180, 10, per_minute=20)
    masks = (Observation(f.time, n, r.render(f)) for f in scene for n, r in renderers.items())
    return table(site, masks)


def turn_delays(walker: bool, rounds: int, seed: int = 0) -> list[float]:
    """From the end of one bend to its `turn`, given tracks at 10 Hz; infinite if there is none.

    The walker wanders on, 10 degrees to each side.
    """
    rng, site, delays = np.random.default_rng(seed), parse_site({"version": 1}), []
    for _ in range(rounds):
        speed, radius = (
            rng.uniform((1.0, 0.8), (1.7, 3)) if walker else rng.uniform((3, 7), (7, 20))
        )
        drive = Drive(speed).cruise(6).turn(rng.choice([-1, 1]) * rng.uniform(1.2, 2.0), radius)
        end, period, side = len(drive.speeds) * DT, rng.uniform(6, 12), rng.choice([-1, 1])
        sway = walker * side * math.radians(10) * math.tau / period
        for time in np.arange(0, 20, 0.2):
            drive.cruise(0.2, sway * math.cos(math.tau * time / period))
        stage, found = ProvisionalEvents(site), []
        for time, x, y in drive.points(10, rng, 0.1 if walker else 0.2).tolist():
            events = stage.step(TrackFrame(time, (Track(1, "pedestrian", x, y, 0, 0, 0),)))
            found += [time - end for event in events if event.type == "turn"]
        delays.append(found[0] if found else math.inf)
    return delays


def bends() -> Iterator[str]:
    yield "object | bends | from the bend's end: median, 95 % | within 3 s"
    for name, walker in (("walker", True), ("vehicle", False)):
        delays = turn_delays(walker, 200, seed=1)
        yield f"{name} | {len(delays)} | {spread(delays)} | {np.mean(np.array(delays) <= 3):.1%}"


def main() -> None:
    parts = {part.__name__: part for part in (pets, junction, bends)}
    for name in sys.argv[1:] or parts:
        print(name, *parts.get(name, lambda: sys.exit(__doc__))(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
