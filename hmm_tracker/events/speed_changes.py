"""Changes of speed, by a three-state HMM."""

from collections import deque

from hmm_tracker.events.motion import Sample
from hmm_tracker.events.watcher import Subject, Watcher
from hmm_tracker.site.event_settings import EventSettings

_STEADY, _FASTER, _SLOWER = range(3)
_SWITCH = 2.5
"""The cost of a change of state, in nats."""
_RATE, _GENTLE = 6.0, 0.6
"""Emission: nats per s for each m/s^2 of misfit, and the least acceleration of a change."""
_MAX_PENDING, _MAX_RUN = 50, 500
_LEVEL = 3
"""Samples at each end of a run that give the speed there."""


class SpeedChanges(Watcher):
    """Decodes an HMM with the states steady, faster and slower, by online Viterbi.

    Its feature is the rate of change of speed, with Laplace emissions. A run of `faster` or
    `slower` is an event if the speeds at its ends differ enough.
    """

    types = ("speed_change",)

    def __init__(self, subject: Subject, settings: EventSettings) -> None:
        self._subject, self._settings = subject, settings
        self._costs = [0.0, _SWITCH / 2, _SWITCH / 2]
        self._paths: list[tuple[int, ...]] = [(), (), ()]
        self._pending: deque[Sample] = deque()
        self._state = _STEADY
        self._run: deque[Sample] = deque(maxlen=_MAX_RUN)
        """The committed samples of the current state, after a few of the state before."""

    def step(self, before: Sample, now: Sample) -> None:
        if before is now:
            self._run.append(now)
            return
        dt, rate = now.time - before.time, now.along
        if now.speed < self._settings.stop_speed:
            rate = 0.0
        elif dt > self._settings.smoothing:
            rate = (now.speed - before.speed) / dt
        misfits = abs(rate), max(_GENTLE - rate, 0.0), max(_GENTLE + rate, 0.0)
        costs, paths = self._costs, self._paths
        least = min(costs)
        best = paths[costs.index(least)]
        for state in range(3):
            cost, path = costs[state] - least, paths[state]
            if cost > _SWITCH:
                cost, path = _SWITCH, best
            costs[state], paths[state] = cost + _RATE * dt * misfits[state], (*path, state)
        self._pending.append(now)
        agreed = 0
        while paths[0][agreed] == paths[1][agreed] == paths[2][agreed]:  # the newest never agree
            agreed += 1
        self._commit(max(agreed, len(self._pending) - _MAX_PENDING))

    def finish(self, last: Sample) -> None:
        self._commit(len(self._pending))
        self._close()

    def undecided(self) -> float:
        return self._run[0].time

    def _commit(self, count: int) -> None:
        if not count:
            return
        for state in self._paths[self._costs.index(min(self._costs))][:count]:
            sample = self._pending.popleft()
            if state != self._state:
                self._close()
            if state != self._state or state == _STEADY:
                kept = _LEVEL if self._state == _STEADY else 1
                while len(self._run) > kept:
                    self._run.popleft()
            self._state = state
            self._run.append(sample)
        self._paths = [path[count:] for path in self._paths]

    def _close(self) -> None:
        if self._state == _STEADY:
            return
        run, sign = list(self._run), 1 if self._state == _FASTER else -1
        first, last = _level(run), _level([*run, *self._pending][: len(run) + 1][::-1])
        if sign * (last - first) < self._settings.speed_change:
            return
        # Noise blurs a run's ends, so they are extrapolated from its middle.
        shares = [(sample.speed - first) / (last - first) for sample in run]
        early, late = (_passes(run, shares, share) for share in (0.2, 0.8))
        lead = (late - early) / 3
        start = min(run, key=lambda sample: abs(sample.time - early + lead))
        direction = "faster" if sign > 0 else "slower"
        self._subject.emit("speed_change", start, direction, first, last, 5 * lead)


def _level(samples: list[Sample]) -> float:
    """The speed at the first sample: a mean, as far as the speed is steady there."""
    near = [s.speed for s in samples[:_LEVEL] if abs(s.speed - samples[0].speed) < 0.3]
    return sum(near) / len(near)


def _passes(run: list[Sample], shares: list[float], share: float) -> float:
    """When the change first reaches a share of its size."""
    for i in range(1, len(run)):
        if shares[i - 1] < share <= shares[i]:
            part = (share - shares[i - 1]) / (shares[i] - shares[i - 1])
            return run[i - 1].time + part * (run[i].time - run[i - 1].time)
    return run[-1].time
