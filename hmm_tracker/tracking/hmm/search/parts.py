"""Tells road users from the parts of others: trailers, and pieces of a vehicle or its shadow.

The objective needs such bodies to explain the masks, so the search keeps them. They get no track.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmm_tracker.jit import lean_kernel, subroutine
from hmm_tracker.tracking.hmm.identities import Estimate
from hmm_tracker.tracking.hmm.model.appearance import brightness_spread
from hmm_tracker.tracking.hmm.model.boxes import best_fit
from hmm_tracker.tracking.hmm.model.masks import contrast, sums
from hmm_tracker.tracking.hmm.model.records import HEADING, UNIT, VX, VY, Array, Hmm, X, Y
from hmm_tracker.tracking.hmm.model.silhouettes import covers, footprint, project_points
from hmm_tracker.tracking.hmm.parameters import Parameters
from hmm_tracker.tracking.hmm.search.encounters import contacts
from hmm_tracker.tracking.hmm.search.pool import PathPool, listed


@lean_kernel
def _stands_out(hmm: Hmm, path: int, paths: Array) -> bool:
    """Whether a box, or an outline of its own, shows an object in most of its open frames.

    An outline counts only if it travels. One that appears and stays is a ghost, or a shadow.
    """
    ours, p, balance, boxed = hmm.paths[path], hmm.parameters[0], 0.0, False
    a = hmm.nodes[path, ours.first % hmm.settings[0].ring].state
    b = hmm.nodes[path, ours.last % hmm.settings[0].ring].state
    travels = math.hypot(b[X] - a[X], b[Y] - a[Y]) > p.own_way
    for frame in range(ours.first, ours.last + 1):
        at, outlined, ran, best = frame % hmm.settings[0].ring, False, False, 0.0
        for c in range(len(hmm.cameras)):
            seen, view = hmm.silhouettes[path, at, c], hmm.views[at, c]
            if seen.seen and view.detector_ran:
                ran, best = True, max(best, best_fit(hmm, at, c, seen.box, ours.kind))
            if seen.seen and hmm.nodes[path, at].gain > p.own_gain * view.body_gain * UNIT > 0:
                inside, around = contrast(hmm, frame, c, seen, paths)
                outlined |= inside - 2 * around > p.own_outline
        boxed = best > 0.5 if ran else boxed
        balance += hmm.frames[at].dt * (1 if (outlined and travels) or boxed else -1)
    return bool(balance > p.min_life)


@subroutine
def _hitch(hmm: Hmm, front: int, back: int, at: int, ends: Array) -> tuple[float, float]:
    """Write the rear of one vehicle and the front of the next; return the gap and their offset."""
    a, b = hmm.nodes[front, at].state, hmm.nodes[back, at].state
    dx, dy = a[X] - b[X], a[Y] - b[Y]
    for i, path in enumerate((front, back)):
        state = hmm.nodes[path, at].state
        ux, uy = math.cos(state[HEADING]), math.sin(state[HEADING])
        half = footprint(hmm.classes[hmm.paths[path].kind], state)[0]
        half *= 1 if (ux * dx + uy * dy > 0) == (i == 1) else -1
        ends[2 * i], ends[2 * i + 1] = state[X] + half * ux, state[Y] + half * uy
    speed = math.hypot(a[VX] + b[VX], a[VY] + b[VY]) + 1e-9
    offset = abs(dx * (a[VY] + b[VY]) - dy * (a[VX] + b[VX])) / speed
    return math.hypot(ends[0] - ends[2], ends[1] - ends[3]), offset


@subroutine
def _filled(hmm: Hmm, frame: int, ends: Array, paths: Array) -> float:
    """The share of the line between `ends` that shows foreground, and lies in no body."""
    at, points, full, total = frame % hmm.settings[0].ring, hmm.outlines[0].corners, 0.0, 1e-9
    for c in range(len(hmm.cameras)):
        camera, view = hmm.cameras[c], hmm.views[at, c]
        for i in range(8):
            for axis in range(2):
                points[axis, i] = ends[axis] + (ends[2 + axis] - ends[axis]) * (i + 0.5) / 8
            points[2, i] = hmm.parameters[0].hitch_height
        for i in range(8 if view.body_gain and project_points(camera, points) else 0):
            if 0 <= points[0, i] < camera.columns and 0 <= points[1, i] < camera.rows:
                x, y = int(points[0, i]), int(points[1, i])
                if not covers(hmm, frame, c, x, y, paths, 0):
                    a, b = sums(hmm.integrals, view.start, camera.columns + 1, x, y, x + 1, y + 1)
                    full, total = full + a / (a + b + 1), total + (a + b > 0)
    return full / max(total, 6)


@lean_kernel
def _coupled(hmm: Hmm, a: int, b: int, paths: Array) -> bool:
    """Whether two vehicles drive in line, with less clear road between them than drivers keep."""
    p, ends, ours, theirs = hmm.parameters[0], hmm.scratch[0].vectors[0], hmm.paths[a], hmm.paths[b]
    time = gaps = offsets = clear = way = slip = 0.0
    for frame in range(max(ours.first, theirs.first), min(ours.last, theirs.last) + 1):
        at = frame % hmm.settings[0].ring
        u, v, dt = hmm.nodes[a, at].state, hmm.nodes[b, at].state, hmm.frames[at].dt
        shown = 0.0
        for c in range(len(hmm.cameras)):
            shown = max(shown, hmm.silhouettes[a, at, c].seen * hmm.silhouettes[b, at, c].seen)
        dt *= shown  # out of the picture, only the cost of so short a headway moves them
        gap, offset = _hitch(hmm, a, b, at, ends)
        time, gaps, offsets = time + dt, gaps + dt * gap, offsets + dt * offset
        clear += dt * gap * (1 - _filled(hmm, frame, ends, paths))
        way += dt * math.hypot(u[VX] + v[VX], u[VY] + v[VY]) / 2
        slip += dt * math.hypot(u[VX] - v[VX], u[VY] - v[VY])
    in_line = gaps < p.drawbar * time and offsets < p.half_lane * time
    in_step = time > p.min_life and way > p.under_way * time and slip < p.tow_slip * way
    return in_line and in_step and clear < p.tow_gap * way


def _apart(a: Estimate, b: Estimate) -> float:
    return math.hypot(a.x - b.x, a.y - b.y) - (a.length + b.length) / 2


def _adjoins(ours: Estimate, host: Estimate, p: Parameters) -> bool:
    """Whether it is in the `host`'s lane, with next to no room between."""
    dx, dy = ours.x - host.x, ours.y - host.y
    aside = abs(dx * math.sin(host.heading) - dy * math.cos(host.heading))
    return aside < p.half_lane and _apart(ours, host) < p.drawbar / 2


@dataclass
class _Role:
    own: bool = False
    """It is a road user. That is never taken back."""
    host: int | None = None
    """The label of the vehicle that tows it, or that it is a piece of."""
    grace: float = 0.0
    """s for which it stays a trailer after that vehicle has left."""


class Parts:
    """Judges each object when it first enters the area, and a part until it proves to be none."""

    def __init__(self, pool: PathPool) -> None:
        self._pool, self._hmm, self._p = pool, pool.hmm, pool.window.parameters
        self._roles: dict[int, _Role] = {}

    def road_users(self, estimates: list[Estimate], best: Mapping[int, int]) -> list[Estimate]:
        """The oldest open frame's objects, with no `life` for those that are parts."""
        if not any(self._pool.wheeled):
            return estimates
        self._roles = {e.label: self._roles.get(e.label, _Role()) for e in estimates}
        for estimate in estimates:
            role = self._roles[estimate.label]
            if not role.own and estimate.outside <= 0:
                role.own = self._is_own(estimate, role, estimates, best)
        return [e if self._roles[e.label].own else e._replace(life=0.0) for e in estimates]

    def host_of(self, label: int) -> int | None:
        """The road user that an object is taken to be a part of."""
        role = self._roles.get(label)
        return role.host if role and not role.own else None

    def compile(self, path: int) -> None:
        _stands_out(self._hmm, path, listed(()))
        _coupled(self._hmm, path, path, listed(()))
        brightness_spread(self._hmm, path, listed(()))

    def _is_own(
        self, ours: Estimate, role: _Role, estimates: list[Estimate], best: Mapping[int, int]
    ) -> bool:
        path, paths, p = best[ours.label], listed(best.values()), self._p
        if not self._pool.wheeled[ours.kind]:
            return _stands_out(self._hmm, path, paths)
        at = self._pool.window.oldest % self._pool.window.ring
        at_border = self._pool.nodes["border"][:, at]
        for other in estimates:
            theirs, near = self._roles[other.label], _apart(ours, other) < p.tow_reach
            if other.label == role.host:
                role.grace = p.hindsight * (near and at_border[best[other.label]])
                if near:
                    return False
            elif (
                near
                and (theirs.own or theirs.host is not None)
                and theirs.host != ours.label
                and min(ours.width, other.width) > p.towing_width
            ):
                sprang = not at_border[path] and _adjoins(ours, other, p)
                coupled = sprang or _coupled(self._hmm, best[other.label], path, paths)
                if coupled or self._is_shadow(ours, other, best):
                    role.host = other.label
                    return False
        role.grace -= self._hmm.frames[at].dt
        return role.grace <= 0

    def _is_shadow(self, ours: Estimate, host: Estimate, best: Mapping[int, int]) -> bool:
        """Whether it keeps touching a far taller vehicle, in step, and is far plainer than that."""
        p, path, theirs, touching = self._p, best[ours.label], best[host.label], np.empty(1)
        slip = math.hypot(ours.vx - host.vx, ours.vy - host.vy)
        if host.height < p.caster * ours.height or slip > p.tow_slip * math.hypot(host.vx, host.vy):
            return False
        contacts(self._hmm, theirs, listed([path]), touching)
        if touching[0] <= p.in_view:
            return False
        spreads = [brightness_spread(self._hmm, k, listed(best.values())) for k in (path, theirs)]
        return bool(spreads[0] < p.plain * spreads[1])
