"""The HMM tracker: paces the search, commits its frames, and fills in those between them."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from hmm_tracker.errors import InputError
from hmm_tracker.records import Image, Track, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.tracking.delays import Delays
from hmm_tracker.tracking.hmm.exact import ExactSearch
from hmm_tracker.tracking.hmm.identities import Estimate, Identities
from hmm_tracker.tracking.hmm.mending import Mender
from hmm_tracker.tracking.hmm.search import BeamSearch

FIRST_STEP_S = 0.1
LOOK_AHEAD_S = 0.4  # the smoother sees at least this much of a frame's future
HINDSIGHT_S = 2.5  # for which settled frames are held for mending, where there are vehicles
MAX_GAP_S = 5.0  # after a longer silence, nobody is where they were


class _Instant(NamedTuple):
    time: float
    cameras: tuple[str, ...]
    searched: bool


_NEVER = _Instant(-math.inf, (), False)


def _since(later: float, earlier: float) -> float:
    """Rounded, so that the answer is the same whether stamps count from zero or from 1970."""
    return round(later - earlier, 4)


def _between(a: Track, b: Track, share: float) -> Track:
    x, y, vx, vy = (p + share * (q - p) for p, q in zip(a[2:6], b[2:6], strict=True))
    heading = a.heading + share * math.remainder(b.heading - a.heading, math.tau)
    return Track(a.id, a.class_name, x, y, vx, vy, math.remainder(heading, math.tau))


def _coasted(tracks: Any, dt: float) -> tuple[Track, ...]:
    return tuple(t._replace(x=t.x + dt * t.vx, y=t.y + dt * t.vy) for t in tracks)


class HmmTracker:
    """Follows `tracking.Tracker`."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._search = ExactSearch(site) if site.tracker.exact else BeamSearch(site)
        observation = self._search.observation
        self._views = {view.camera.name: view for view in observation.views}
        self._identities = Identities(site, observation.origin, observation.scene.kinds)
        self._mender = Mender(site, observation.origin)
        vehicles = observation.scene.kinds["turns"].any() and not site.tracker.exact
        self._hindsight = HINDSIGHT_S if vehicles else 0.0
        self._unsettled: deque[float] = deque()
        """The stamps of searched frames on which the survivors may still disagree."""
        self._forced_at: set[float] = set()
        self._delays = Delays()
        self._frames = self._forced = self._limited = 0
        self._open: deque[_Instant] = deque()
        self._final = TrackFrame(-math.inf)
        self._newest, self._searched_at = _NEVER, -math.inf
        self._waiting: dict[str, Image] = {}
        self._best: list[Estimate] = []
        self._search.compile()

    def step(self, time: float, views: Mapping[str, Image]) -> list[TrackFrame]:
        if not self._newest.time < time < math.inf:
            raise InputError(f"stamp {time} does not follow {self._newest.time}; flush to go back")
        masks = {
            self._site.camera(name).name: self._views[name].prepare(views[name]) for name in views
        }
        frames = self.flush() if self._open and time - self._newest.time > MAX_GAP_S else []
        dt = _since(time, self._searched_at) if self._searched_at > -math.inf else FIRST_STEP_S
        due = self._searched_at == -math.inf or dt >= 1 / self._site.tracker.max_rate
        self._newest = _Instant(time, tuple(masks), due)
        self._open.append(self._newest)
        self._frames += 1
        if not due:
            self._waiting.update((name, mask.copy()) for name, mask in masks.items())
            return frames
        self._limited += self._search.step(min(dt, MAX_GAP_S), self._waiting | masks)
        self._searched_at, self._waiting = time, {}
        self._unsettled.append(time)
        self._best = self._mender.renamed(self._search.best(self._search.frame))
        self._identities.newest(self._best)
        return frames + self._commit_settled()

    def live(self) -> TrackFrame:
        if self._searched_at == -math.inf:
            return TrackFrame(0.0)
        tracks = _coasted(
            self._identities.live(self._best), _since(self._newest.time, self._searched_at)
        )
        return TrackFrame(self._newest.time, tracks, cameras=self._newest.cameras)

    def flush(self) -> list[TrackFrame]:
        frames = []
        while self._unsettled:
            self._settle(forced=False)
        while self._mender:
            frames += self._commit()
        base = self._final
        for instant in self._open:
            frames.append(
                self._close(instant, _coasted(base.tracks, _since(instant.time, base.time)))
            )
        self._restart()
        return frames

    def stats(self) -> dict[str, Any]:
        return {
            "frames": self._frames,
            "forced_commits": self._forced,
            "commit_delay_s": self._delays.summary(),
            "work_limited_frames": self._limited,
            **self._search.stats(),
        }

    def _restart(self) -> None:
        self._search.clear()
        self._identities.commit([], set())
        self._mender = Mender(self._site, self._search.observation.origin)
        self._open.clear()
        self._newest, self._searched_at, self._waiting = _NEVER, -math.inf, {}

    def _commit_settled(self) -> list[TrackFrame]:
        frames, cap = [], self._site.tracker.max_delay
        while self._unsettled:
            waited = _since(self._newest.time, self._unsettled[0])
            overdue = waited >= cap
            if waited < LOOK_AHEAD_S and not overdue:
                break
            agreed = self._search.agrees(1.0 if overdue else waited / cap, force=overdue)
            if not (agreed or overdue):
                break
            self._settle(forced=not agreed or bool(self._search.observation.run["overruled"]))
        while self._mender:
            waited = _since(self._newest.time, next(i.time for i in self._open if i.searched))
            if self._mender.span() < self._hindsight and waited < cap:
                break
            frames += self._commit()
        for frame in frames:
            self._delays.add(self._newest.time - frame.time)
        return frames

    def _settle(self, forced: bool) -> None:
        """Pass the oldest unsettled frame from the search to the mender."""
        time = self._unsettled.popleft()
        self._mender.add(time, self._search.commit(), self._search.labels())
        if forced:
            self._forced_at.add(time)

    def _commit(self) -> list[TrackFrame]:
        """The oldest searched frame, after those that were skipped on the way to it."""
        tracks = self._identities.commit(self._mender.release(), self._mender.labels())
        end = next(instant for instant in self._open if instant.searched)
        frames, start, later = [], self._final, {track.id: track for track in tracks}
        while (instant := self._open.popleft()) is not end:
            share = _since(instant.time, start.time) / _since(end.time, start.time)
            staying = (_between(t, later[t.id], share) for t in start.tracks if t.id in later)
            frames.append(self._close(instant, tuple(staying)))
        forced = end.time in self._forced_at
        self._forced_at.discard(end.time)
        self._forced += forced
        return [*frames, replace(self._close(end, tuple(sorted(tracks))), forced=forced)]

    def _close(self, instant: _Instant, tracks: tuple[Track, ...]) -> TrackFrame:
        present = {track.id for track in tracks}
        ended = tuple(track.id for track in self._final.tracks if track.id not in present)
        self._final = TrackFrame(instant.time, tracks, ended, instant.cameras)
        return self._final
