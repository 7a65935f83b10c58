"""Synthetic vehicle tracks with known events, and the scoring of the event stage on them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hmm_tracker.events import EventDetector
from hmm_tracker.events.modes import TrackStats
from hmm_tracker.records import Event, Floats, Track, TrackFrame
from hmm_tracker.site import parse_site

DT = 0.01
LIMIT = 14.0
NOISE = 0.2
KINDS = ("stop", "lane_change", "u_turn", "turn", "speeding", "speed_change")


@dataclass
class Drive:
    """A drive, built leg by leg. `truth` holds each event's kind, direction and span of time."""

    speed: float
    speeds: list[float] = field(default_factory=list)
    yaw_rates: list[float] = field(default_factory=list)
    truth: list[tuple[str, str, float, float]] = field(default_factory=list)

    def _leg(self, speeds: Floats, yaw_rates: Floats | float, *events: tuple[str, str]) -> "Drive":
        start = len(self.speeds) * DT
        self.speeds += speeds.tolist()
        self.yaw_rates += np.broadcast_to(yaw_rates, speeds.shape).tolist()
        self.truth += [(*event, start, len(self.speeds) * DT) for event in events]
        self.speed = self.speeds[-1]
        return self

    def cruise(self, seconds: float, yaw_rate: float = 0.0) -> "Drive":
        events = [("stop", "")] if self.speed == 0 else []
        return self._leg(np.full(round(seconds / DT), self.speed), yaw_rate, *events)

    def change(self, speed: float, rate: float) -> "Drive":
        step = speed - self.speed
        events = [("speed_change", "faster" if step > 0 else "slower")] if abs(step) > 3 else []
        return self._leg(np.linspace(self.speed, speed, round(abs(step) / rate / DT)), 0, *events)

    def turn(self, angle: float, radius: float) -> "Drive":
        count = round(abs(angle) * radius / self.speed / DT)
        side = "left" if angle > 0 else "right"
        event = ("u_turn", "u_turn") if abs(angle) > 3 else ("turn", side)
        return self._leg(np.full(count, self.speed), angle / count / DT, event)

    def shift(self, offset: float, seconds: float) -> "Drive":
        phase = np.linspace(0, math.pi, round(seconds / DT))
        heading = np.arcsin(offset * math.pi / (2 * seconds * self.speed) * np.sin(phase))
        events = [("lane_change", "left" if offset > 0 else "right")] if abs(offset) > 2 else []
        return self._leg(np.full(len(phase), self.speed), np.diff(heading, prepend=0) / DT, *events)

    def points(self, hertz: float, rng: np.random.Generator, noise: float = NOISE) -> Floats:
        """Noisy rows of time, x, y, with the drive turned in a random direction."""
        heading = rng.uniform(0, math.tau) + np.cumsum(self.yaw_rates) * DT
        ground = np.cumsum(np.array(self.speeds) * np.exp(1j * heading)) * DT
        times = np.arange(0, (len(ground) - 1) * DT, 1 / hertz)
        ground = np.interp(times, np.arange(len(ground)) * DT, ground)
        return np.c_[times, np.c_[ground.real, ground.imag] + rng.normal(0, noise, (len(times), 2))]


def drives(rng: np.random.Generator) -> Iterator[Drive]:
    """One of each manoeuvre, and of each thing that could be mistaken for one."""
    u, side = rng.uniform, rng.choice([-1, 1])

    def start(low: float, high: float) -> Drive:
        return Drive(u(low, high)).cruise(u(2, 5))

    yield start(5, 13).change(0, u(1, 4)).cruise(u(2.5, 15)).change(u(5, 13), u(1, 3)).cruise(3)
    yield start(6, 13).shift(side * u(3, 4), u(2.5, 6)).cruise(u(2, 5))
    yield start(16, 30).shift(side * 3.5, u(3, 6)).cruise(u(2, 5)).shift(-side * 3.5, 4).cruise(3)
    yield start(2.5, 5.5).turn(side * math.pi, u(4, 9)).cruise(u(2, 5))
    yield start(3, 7).turn(side * u(1.2, 1.9), u(7, 20)).cruise(u(2, 5))
    yield start(6, 10).change(u(15.5, 20), u(1, 3)).cruise(4).change(u(4, 10), u(1, 4)).cruise(3)
    yield start(14.8, 25).cruise(3)
    yield start(12, 13.5).cruise(10)
    yield start(6, 10).change(1.2, u(1, 3)).cruise(4).change(8, 2).cruise(3)  # slow, not stopped
    yield start(8, 11).change(9.5 + side * 1.6, 1).cruise(3).shift(side * 1.0, 3).cruise(3)
    yield start(8, 13).cruise(u(3, 8), side * u(0.02, 0.04)).cruise(4)  # a curve in the road


def detect(points: Floats, **settings: object) -> tuple[list[Event], TrackStats]:
    """The events and statistics of one car's rows of time, x, y."""
    stats: list[TrackStats] = []
    site = parse_site({"version": 1, "classes": ["car"], "events": settings})
    detector, events = EventDetector(site, on_finished=stats.append), []
    for time, x, y in points.tolist():
        events += detector.step(TrackFrame(time, (Track(1, "car", x, y, 0, 0, 0),)))
    return events + detector.flush(), stats[0]


def score(hertz: float, rounds: int, seed: int = 0) -> dict[str, float]:
    """Precision and recall by kind, and the largest errors of stop times and speeds."""
    rng = np.random.default_rng(seed)
    right, found, wanted = Counter[str](), Counter[str](), Counter[str]()
    errors = defaultdict(list)
    for drive in (drive for _ in range(rounds) for drive in drives(rng)):
        events, stats = detect(drive.points(hertz, rng), speed_limit=LIMIT)
        speeds, truth = np.array(drive.speeds), list(drive.truth)
        if (over := np.flatnonzero(speeds > LIMIT)).size:
            truth.append(("speeding", "", over[0] * DT, over[0] * DT))
        wanted.update(kind for kind, *_ in truth)
        errors["mean_speed"].append(stats.mean_speed / speeds.mean() - 1)
        errors["peak_speed"].append(stats.peak_speed / speeds.max() - 1)
        for event in events:
            direction = event.fields.get("direction", "")
            kind = "u_turn" if direction == "u_turn" else event.type
            found[kind] += 1
            if kind == "resume":
                errors["resume_s"] += [event.time - t[3] for t in drive.truth if t[0] == "stop"]
            for true in truth:
                if true[:2] == (kind, direction) and true[2] - 1.5 <= event.time <= true[3] + 1:
                    truth.remove(true)
                    right[kind] += 1
                    if kind == "stop":
                        errors["stop_s"].append(event.time - true[2])
                    if kind == "speeding":
                        second = speeds[round(event.time / DT) :][: round(1 / DT)]
                        errors["speeding_speed"].append(event.fields["speed"] / second.mean() - 1)
                    break
    result = {f"{kind}_precision": right[kind] / max(found[kind], 1) for kind in KINDS}
    result |= {f"{kind}_recall": right[kind] / wanted[kind] for kind in KINDS}
    return result | {f"{name}_error": float(np.abs(e).max()) for name, e in errors.items()}
