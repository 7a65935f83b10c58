"""The HMM tracker: paces the search, commits its frames, and fills in those between them."""

import bisect
import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from hmm_tracker.boxes.labels import checked_boxes
from hmm_tracker.errors import InputError
from hmm_tracker.records import Belief, Detection, Image, Track, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.tracking.delays import Delays
from hmm_tracker.tracking.hmm.exact.search import ExactSearch
from hmm_tracker.tracking.hmm.identities import Estimate, Identities
from hmm_tracker.tracking.hmm.model.window import MAX_OPEN_FRAMES, Window
from hmm_tracker.tracking.hmm.parameters import DEFAULTS, Parameters
from hmm_tracker.tracking.hmm.search.beam import BeamSearch
from hmm_tracker.tracking.throttle import Throttle

FIRST_STEP_S = 0.1
IDLE_S = 0.5  # between searches while no evidence comes
MAX_GAP_S = 5.0  # after a longer silence, nobody is where they were


class Search(Protocol):
    """Finds the best path through a window's open frames."""

    def add_boxes(self, frame: int, c: int, lag: float, detections: Sequence[Detection]) -> None:
        """Take a detector frame of camera `c`, `lag` seconds after an open frame."""

    def step(self, dt: float, hurry: bool = False) -> bool:
        """Take the window's newest frame. Returns whether a bound on the work bit.

        In a `hurry`, the bounds may be lower.
        """

    def agrees(self, force: bool) -> bool:
        """Whether the survivors agree on the oldest open frame; `force` drops those that do not."""

    def estimates(self, frame: int) -> list[Estimate]:
        """An open frame's objects on the best path."""

    def commit(self) -> list[Estimate]:
        """Close the oldest open frame, and return its objects."""

    def labels(self) -> set[int]:
        """Of the objects that may still be returned."""

    def clear(self) -> None: ...
    def compile(self) -> None: ...
    def stats(self) -> dict[str, Any]: ...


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


def _coasted(tracks: Iterable[Track], dt: float) -> tuple[Track, ...]:
    return tuple(t._replace(x=t.x + dt * t.vx, y=t.y + dt * t.vy) for t in tracks)


class HmmTracker:
    """Follows `tracking.BoxTracker`."""

    def __init__(self, site: Site, parameters: Parameters = DEFAULTS) -> None:
        if site.tracker.exact:  # the paper's likelihood, which is a sum over disjoint silhouettes
            parameters = parameters._replace(halo=0.0, miss=1e6, flow=0.0)
        self._site, self._window = site, Window(site, parameters)
        self._search: Search = (ExactSearch if site.tracker.exact else BeamSearch)(self._window)
        self._cameras = {name: c for c, name in enumerate(site.cameras)}
        self._identities, self._delays = Identities(self._window), Delays()
        self._frames = self._forced = self._limited = 0
        self._open: deque[_Instant] = deque()
        self._searched: deque[float] = deque()
        """The stamps of the window's open frames."""
        self._final = TrackFrame(-math.inf)
        self._newest, self._searched_at = _NEVER, -math.inf
        self._throttle, self._masked_at = Throttle(site.tracker.max_rate), -math.inf
        self._waiting: dict[str, Image] = {}
        self._colours: dict[str, Image] = {}
        """Of each camera's newest mask."""
        self._boxes: list[tuple[float, int, list[Detection]]] = []
        self._best: list[Estimate] = []
        self._search.compile()

    def step(
        self,
        time: float,
        views: Mapping[str, Image],
        detections: Mapping[str, Iterable[Detection]] | None = None,
        hurry: bool = False,
        colours: Mapping[str, Image] | None = None,
    ) -> list[TrackFrame]:
        if not self._newest.time < time < math.inf:
            raise InputError(f"stamp {time} does not follow {self._newest.time}; flush to go back")
        masks = {n: self._window.cameras[self._index(n)].prepare(views[n]) for n in views}
        cells = {
            n: self._window.cameras[self._index(n)].prepare_colours(colours[n])
            for n in masks
            if colours and n in colours
        }
        boxes = [(time, self._index(n), checked_boxes(n, b)) for n, b in (detections or {}).items()]
        frames = self.flush() if self._open and time - self._newest.time > MAX_GAP_S else []
        dt = _since(time, self._searched_at) if self._searched_at > -math.inf else FIRST_STEP_S
        due = self._is_due(time, bool(masks or self._waiting), bool(boxes or self._boxes))
        self._newest = _Instant(time, tuple({**masks, **(detections or {})}), due)
        self._open.append(self._newest)
        self._boxes += boxes
        self._frames += 1
        self._colours = {n: old for n, old in self._colours.items() if n not in masks} | cells
        if not due:
            self._waiting.update((name, mask.copy()) for name, mask in masks.items())
            return frames
        self._window.add_frame(min(dt, MAX_GAP_S), self._waiting | masks, self._colours)
        self._searched.append(time)
        self._searched_at, self._waiting = time, {}
        self._place_detector_frames()
        self._limited += self._search.step(min(dt, MAX_GAP_S), hurry)
        self._best = self._search.estimates(self._window.newest)
        self._identities.newest(self._best)
        return frames + self._commit_settled()

    def add_detections(self, time: float, camera: str, boxes: Iterable[Detection]) -> None:
        found = time, self._index(camera), checked_boxes(camera, boxes)
        self._boxes = [*self._boxes[-MAX_OPEN_FRAMES * len(self._cameras) :], found]

    def live(self) -> TrackFrame:
        if self._searched_at == -math.inf:
            return TrackFrame(0.0)
        tracks, beliefs = self._identities.live(self._best)
        moved = _coasted(tracks, _since(self._newest.time, self._searched_at))
        return TrackFrame(self._newest.time, moved, cameras=self._newest.cameras, beliefs=beliefs)

    def flush(self) -> list[TrackFrame]:
        frames = []
        while self._searched:
            frames += self._commit(forced=False)
        base = self._final
        for instant in self._open:
            tracks = _coasted(base.tracks, _since(instant.time, base.time))
            frames.append(self._close(instant, tracks, base.beliefs, base.hidden))
        if frames:  # whoever is out of sight will not return now
            last = frames[-1]
            frames[-1] = self._final = replace(last, ended=last.ended + last.hidden, hidden=())
        self._search.clear()
        self._identities.clear()
        self._open.clear()
        self._throttle.reset()
        self._masked_at = -math.inf
        self._newest, self._searched_at, self._waiting, self._boxes = _NEVER, -math.inf, {}, []
        return frames

    def stats(self) -> dict[str, Any]:
        return {
            "frames": self._frames,
            "forced_commits": self._forced,
            "commit_delay_s": self._delays.summary(),
            "work_limited_frames": self._limited,
            **self._search.stats(),
        }

    def _is_due(self, time: float, masks: bool, boxes: bool) -> bool:
        """Searches go by the masks, or else by the boxes; with neither, objects coast."""
        if masks:
            self._masked_at = time
        evidence = masks or (boxes and _since(time, self._masked_at) > IDLE_S)
        return self._throttle.due(time, 0.0 if evidence else IDLE_S)

    def _index(self, camera: str) -> int:
        return self._cameras[self._site.camera(camera).name]

    def _place_detector_frames(self) -> None:
        """Give each detector frame to the nearest open frame, unless it came too late for any."""
        stamps, reach = self._searched, self._throttle.period
        for time, c, boxes in (found for found in self._boxes if found[0] <= stamps[-1]):
            i = bisect.bisect_left(stamps, time)
            i -= i > 0 and _since(time, stamps[i - 1]) < _since(stamps[i], time)
            if _since(stamps[0], time) < reach:
                self._search.add_boxes(self._window.oldest + i, c, _since(time, stamps[i]), boxes)
        self._boxes = [found for found in self._boxes if found[0] > stamps[-1]]

    def _commit_settled(self) -> list[TrackFrame]:
        frames, settings = [], self._site.tracker
        least = 0.0 if settings.exact else self._window.parameters.hindsight
        while self._searched:
            waited = _since(self._newest.time, self._searched[0])
            overdue = waited >= settings.max_delay or len(self._searched) > MAX_OPEN_FRAMES
            if not overdue and (waited < least or len(self._searched) < 3):
                break
            agreed = self._search.agrees(force=overdue) and waited >= least
            if not (agreed or overdue):
                break
            frames += self._commit(forced=not agreed)
        for frame in frames:
            self._delays.add(self._newest.time - frame.time)
        return frames

    def _commit(self, forced: bool) -> list[TrackFrame]:
        """The oldest searched frame, after those that were skipped on the way to it."""
        tracks, beliefs = self._identities.commit(
            self._searched[0], self._search.commit(), self._search.labels()
        )
        end, start, frames = self._searched.popleft(), self._final, []
        later = {track.id: track for track in tracks}
        hidden = self._identities.hidden
        meanwhile = *hidden, *(number for number in start.hidden if number in later)
        while not (instant := self._open.popleft()).searched:
            share = _since(instant.time, start.time) / _since(end, start.time)
            staying = (_between(t, later[t.id], share) for t in start.tracks if t.id in later)
            frames.append(self._close(instant, tuple(staying), beliefs, meanwhile))
        self._forced += forced
        last = self._close(instant, tuple(sorted(tracks)), beliefs, hidden)
        return [*frames, replace(last, forced=True) if forced else last]

    def _close(
        self,
        instant: _Instant,
        tracks: tuple[Track, ...],
        beliefs: Mapping[int, Belief],
        hidden: tuple[int, ...],
    ) -> TrackFrame:
        frame = TrackFrame(instant.time, tracks, (), instant.cameras, False, beliefs, hidden)
        self._final = frame.after(self._final)
        return self._final
