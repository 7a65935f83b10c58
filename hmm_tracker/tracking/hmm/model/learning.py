"""What is estimated from the stream: the site's scale; each camera's shapes, halos and hit rates.

What a camera learns changes only the frames that are still to come, as open ones are drawn already.
"""

import math

from hmm_tracker.jit import lean_kernel, subroutine
from hmm_tracker.tracking.hmm.model.boxes import best_fit, size_bin
from hmm_tracker.tracking.hmm.model.masks import contrast, corners_of, sums
from hmm_tracker.tracking.hmm.model.records import (
    BANDS,
    BOTTOM,
    LEFT,
    LENGTH,
    RIGHT,
    UNIT,
    Array,
    Hmm,
    Silhouette,
    Table,
    View,
)
from hmm_tracker.tracking.hmm.model.silhouettes import covers, meet


@subroutine
def _learn_shape(
    hmm: Hmm, at: int, c: int, ours: Silhouette, profile: Array, solidity: Array
) -> None:
    """Widen each band if more than half of what lies across its ends is foreground."""
    start, columns, p = hmm.views[at, c].start, hmm.cameras[c].columns, hmm.parameters[0]
    rate = hmm.frames[at].dt / p.memory
    for band in range(BANDS):
        left, top, right, bottom = corners_of(ours.bands[band])
        rim, full, bare = (right - left) // 4 + 1, 0, 0.0
        for end in (left, right):
            a, b = max(end - rim, 0), min(end + rim, columns)
            fore, back = sums(hmm.integrals, start, columns + 1, a, top, b, bottom)
            full, bare = full + fore, bare + solidity[band] * back
        width = profile[band] + rate * (full - bare) / (full + bare + 1)
        profile[band] = min(max(width, p.thinnest), p.widest)


@subroutine
def _learn_hit_rate(hmm: Hmm, at: int, c: int, ours: Silhouette, kind: int, costs: Array) -> None:
    """The cost of no box is minus the log of the share of detector frames with none."""
    best, size = best_fit(hmm, at, c, ours.box, kind), size_bin(ours.box)
    missed, p = math.exp(-costs[size]), hmm.parameters[0]
    missed += p.box_rate * (max(1 - 2 * best, p.least_missed) - missed)
    costs[size] = -math.log(missed)


@subroutine
def _learn_quality(hmm: Hmm, frame: int, c: int, path: int, paths: Array, learnt: View) -> None:
    """Judge each source on an object, as far as the other source confirms it."""
    at, p = frame % hmm.settings[0].ring, hmm.parameters[0]
    ours = hmm.silhouettes[path, at, c]
    best = best_fit(hmm, at, c, ours.box, hmm.paths[path].kind)
    inside, around = contrast(hmm, frame, c, ours, paths)
    learnt.boxed += p.box_rate * (best - learnt.boxed)
    learnt.mask_quality += p.box_rate * best * (inside - around - learnt.mask_quality)
    if best > p.near_fit:
        learnt.box_quality += p.box_rate * max(inside - around, 0.0) * (best - learnt.box_quality)


@subroutine
def _learn_scale(hmm: Hmm, frame: int, paths: Array) -> None:
    """Move the classes' common scale up the gradient of the prior on the objects' sizes."""
    at, p, scale = frame % hmm.settings[0].ring, hmm.parameters[0], hmm.classes[0].scale
    slope, inertia = 0.0, p.scale_inertia
    for path in paths:
        ours, node = hmm.paths[path], hmm.nodes[path, at]
        if ours.first <= frame <= ours.last and node.gain > 0 and node.outside < 0:
            kind = hmm.classes[ours.kind]
            for i in range(0 if kind.wheeled else 2, 3):  # a figure's width is its shape's matter
                slope += (node.state[LENGTH + i] - scale) / kind.spread[i] ** 2
                inertia += 1 / kind.spread[i] ** 2
    scale += min(hmm.frames[at].dt, 1.0) * slope / inertia
    for k in range(len(hmm.classes)):
        hmm.classes[k].scale = min(max(scale, -p.scale_limit), p.scale_limit)


@lean_kernel
def learn(hmm: Hmm, frame: int, paths: Array, learnt: Table[View]) -> None:
    """Learn from a frame. `learnt` takes only objects that stand alone, and wholly in view."""
    _learn_scale(hmm, frame, paths)
    at, whole = frame % hmm.settings[0].ring, hmm.parameters[0].in_view
    for c in range(len(hmm.cameras)):
        view = hmm.views[at, c]
        for path in paths:
            ours = hmm.silhouettes[path, at, c]
            lone = hmm.paths[path].first <= frame <= hmm.paths[path].last and ours.seen > whole
            if lone and view.detector_ran and view.body_gain and hmm.nodes[path, at].outside < 0:
                _learn_quality(hmm, frame, c, path, paths, learnt[c])
            for other in paths:
                if lone and other != path and hmm.paths[other].first <= frame:
                    theirs = hmm.silhouettes[other, at, c].halo
                    lone = frame > hmm.paths[other].last or not meet(ours.halo, theirs)
            if lone and view.body_gain * ours.body > -ours.own:
                _learn_shape(
                    hmm,
                    at,
                    c,
                    ours,
                    learnt[c].profile[hmm.paths[path].kind],
                    hmm.classes[hmm.paths[path].kind].solidity,
                )
            if lone and view.detector_ran:
                _learn_hit_rate(hmm, at, c, ours, hmm.paths[path].kind, learnt[c].unboxed_cost)


@subroutine
def _faint_share(
    hmm: Hmm, c: int, mask: Array, rect: tuple[int, int, int, int], paths: Array, least: int
) -> float:
    """The share of a rectangle that is in doubt: changed, but not clearly an object.

    Pixels do not count in those of the `paths` whose bodies have `least` foreground or more.
    """
    (left, top, right, bottom), frame, count = rect, hmm.settings[0].newest, 0.0
    for y in range(top, bottom):
        for x in range(left, right):
            p = mask[y, x] / 255
            if 0 < p < 1 and not covers(hmm, frame, c, x, y, paths, least):
                count += min(8 * p * (1 - p), 1.0)
    return count / max((right - left) * (bottom - top), 1)


@lean_kernel
def learn_halo(hmm: Hmm, c: int, mask: Array, paths: Array, learnt: Table[View]) -> None:
    """Widen the halos' sides and bottom while faint foreground lies across them.

    So they come to hold the shadows and the pools of light that objects cast on the ground. An
    object that is faint itself teaches nothing: what lies beside it may be more of its body. A
    neighbour that is as large is no shadow, or halos would grow to swallow a crowd.
    """
    frame, p, widths = hmm.settings[0].newest, hmm.parameters[0], learnt[c].halo
    at, total, to_left, to_right, down = frame % hmm.settings[0].ring, 1.0, 0.0, 0.0, 0.0
    for path in paths:
        ours = hmm.silhouettes[path, at, c]
        if hmm.paths[path].last == frame and hmm.nodes[path, at].gain > 0 and ours.seen > p.in_view:
            middle = corners_of(ours.bands[BANDS // 2])
            if _faint_share(hmm, c, mask, middle, paths[:0], ours.body) > p.faint_body:
                continue
            (left, top, right, bottom), weight = corners_of(ours.halo), ours.body / UNIT
            if 0 < left < right:
                share = _faint_share(hmm, c, mask, (left, top, left + 1, bottom), paths, ours.body)
                to_left += weight * (share - p.shadow)
            if left < right < mask.shape[1]:
                share = _faint_share(
                    hmm, c, mask, (right - 1, top, right, bottom), paths, ours.body
                )
                to_right += weight * (share - p.shadow)
            if top < bottom < mask.shape[0]:
                share = _faint_share(
                    hmm, c, mask, (left, bottom - 1, right, bottom), paths, ours.body
                )
                down += weight * (share - p.shadow)
            total += weight
    rate = p.halo_rate * min(hmm.frames[at].dt, p.longest_step) / total
    for side, excess in ((LEFT, to_left), (RIGHT, to_right), (BOTTOM, down)):
        widths[side] = min(max(widths[side] + rate * excess, p.halo), p.shadow_reach)
