"""The masks' term. With F and B the weighted foreground and background in a region, a view scores

    body_gain F(union of bodies) + halo_gain F(union of halos) + sum over objects of `own`

    own = -min(cost, body_gain F(body) + halo_gain F(halo) + miss_cost)
    cost = body_cost B(body) + halo_cost B(halo)

This is a noisy-or: one object is enough to explain foreground, and background counts against each
object that covers it. An object that the mask misses altogether loses only `miss_cost`.
"""

import numpy as np

from hmm_tracker.jit import i64, inlined, lean_kernel, subroutine
from hmm_tracker.tracking.hmm.model.records import (
    BANDS,
    BLOCK,
    BOTTOM,
    LEFT,
    MAX_BLOCKERS,
    RIGHT,
    TOP,
    UNIT,
    Array,
    Hmm,
    Scratch,
    Silhouette,
    View,
)
from hmm_tracker.tracking.hmm.model.silhouettes import meet

BODIES, HALOS, NEAR = range(3)
"""Layers of blockers: the others' bands, their halos, and the bands that `narrow` kept."""
_LOWER = (1 << 32) - 1


@lean_kernel
def temper(totals: Array, areas: Array, rims: Array, tempering: float, weights: Array) -> None:
    """Write each block's weight, w = (2 A / (A + M)) ^ tempering / A.

    A is the block's entry in `areas`, that of the reference silhouette there. M is the foreground
    within its entry in `rims`, from the mask's plain integral image `totals`. So a large blob's
    pixels are light, and what its object leaves over cannot pay for a small one.
    """
    rows, columns, alone = totals.shape[0] - 1, totals.shape[1] - 1, 2**tempering
    for j in range(areas.shape[0]):
        for i in range(areas.shape[1]):
            x, y, rim = i * BLOCK + BLOCK // 2, j * BLOCK + BLOCK // 2, rims[j, i]
            left, right = np.uint64(min(max(x - rim, 0), columns)), np.uint64(min(x + rim, columns))
            top, bottom = np.uint64(min(max(y - rim, 0), rows)), np.uint64(min(y + rim, rows))
            mass = totals[bottom, right] - totals[bottom, left] - totals[top, right]
            mass, inverse = mass + totals[top, left], 1 / areas[j, i]
            share = (2 / (1 + mass * inverse / 255)) ** tempering if mass else alone
            weights[j, i] = int(UNIT * share * inverse) + 1


@lean_kernel
def integrate(mask: Array, levels: Array, weights: Array, usable: Array, integral: Array) -> None:
    """Write a mask's integral image, which has one more row and column.

    `levels` gives each mask value's foreground and background in 256ths, packed as the integral
    is. `weights` has one value for each block, and `usable` is zero for ignored pixels.
    """
    for y in range(mask.shape[0]):
        values, weight, used = mask[y], weights[y // BLOCK], usable[y]
        above, row, running = integral[y, 1:], integral[y + 1, 1:], 0
        for x in range(len(row)):
            term = levels[values[x]] * weight[np.uint64(x) // np.uint64(BLOCK)] * used[x]
            running += (term >> 8) & 0x00FFFFFF00FFFFFF
            row[x] = running + above[x]


@inlined
def sums(
    integrals: Array, start: int, stride: int, left: int, top: int, right: int, bottom: int
) -> tuple[int, int]:
    """The foreground and the background in a rectangle."""
    upper, lower = start + top * stride, start + bottom * stride
    total = integrals[np.uint64(lower + right)] - integrals[np.uint64(lower + left)]
    total += integrals[np.uint64(upper + left)] - integrals[np.uint64(upper + right)]
    return total >> 32, total & _LOWER


@inlined
def _push(pieces: Array, at: int, left: int, top: int, right: int, bottom: int, k: int) -> int:
    if right <= left or bottom <= top:
        return at
    pieces[at, LEFT], pieces[at, TOP], pieces[at, RIGHT] = left, top, right
    pieces[at, BOTTOM], pieces[at, 4] = bottom, k
    return at + 1


@subroutine
def unexplained(
    integrals: Array,
    start: int,
    stride: int,
    rect: tuple[int, int, int, int],
    scratch: Scratch,
    layer: int,
) -> int:
    """The foreground in `rect` that none of a layer's blockers covers."""
    pieces, blockers, count = scratch.pieces, scratch.blockers, scratch.blocker_count[layer]
    (left, top, right, bottom), total, waiting, k = rect, 0, i64(0), 0
    while True:
        if k == count:
            total += sums(integrals, start, stride, left, top, right, bottom)[0]
        else:
            a, b = max(left, blockers[layer, k, LEFT]), max(top, blockers[layer, k, TOP])
            c, d = min(right, blockers[layer, k, RIGHT]), min(bottom, blockers[layer, k, BOTTOM])
            k += 1
            if c <= a or d <= b:
                continue
            waiting = _push(pieces, waiting, left, top, right, b, k)
            waiting = _push(pieces, waiting, left, d, right, bottom, k)
            waiting = _push(pieces, waiting, left, b, a, d, k)
            waiting = _push(pieces, waiting, c, b, right, d, k)
        if waiting == 0:
            return total
        waiting -= 1
        left, top, right = pieces[waiting, LEFT], pieces[waiting, TOP], pieces[waiting, RIGHT]
        bottom, k = pieces[waiting, BOTTOM], pieces[waiting, 4]


@inlined
def corners_of(rect: Array) -> tuple[int, int, int, int]:
    return i64(rect[LEFT]), i64(rect[TOP]), i64(rect[RIGHT]), i64(rect[BOTTOM])


@subroutine
def _block(scratch: Scratch, layer: int, rect: Array, region: Array) -> None:
    count = scratch.blocker_count[layer]
    if meet(rect, region) and count < MAX_BLOCKERS:
        for side in range(4):
            scratch.blockers[layer, count, side] = rect[side]
        scratch.blocker_count[layer] += 1


@inlined
def list_blockers(hmm: Hmm, frame: int, c: int, region: Array, others: Array) -> None:
    """Put in the scratch those rectangles of the `others` that reach into `region`."""
    scratch, at = hmm.scratch[0], frame % hmm.settings[0].ring
    scratch.blocker_count[BODIES] = scratch.blocker_count[HALOS] = 0
    for other in others:
        if hmm.paths[other].first <= frame <= hmm.paths[other].last:
            theirs = hmm.silhouettes[other, at, c]
            if meet(theirs.halo, region):
                _block(scratch, i64(HALOS), theirs.halo, region)
                for band in range(BANDS):
                    _block(scratch, i64(BODIES), theirs.bands[band], region)


@inlined
def narrow(scratch: Scratch, rect: tuple[int, int, int, int]) -> int:
    """Put the BODIES that reach into `rect` in the layer NEAR, and return their number."""
    (left, top, right, bottom), blockers, count = rect, scratch.blockers, 0
    for k in range(scratch.blocker_count[BODIES]):
        theirs = blockers[BODIES, k]
        across = (theirs[LEFT] < right) & (left < theirs[RIGHT])
        if across & (theirs[TOP] < bottom) & (top < theirs[BOTTOM]):
            for side in range(4):
                blockers[NEAR, count, side] = theirs[side]
            count += 1
    scratch.blocker_count[NEAR] = count
    return count


@subroutine
def weigh(integrals: Array, view: View, stride: int, solidity: Array, ours: Silhouette) -> None:
    """Fill in a silhouette's foreground and its `own` term."""
    ours.body, empty = 0, 0.0
    for band in range(BANDS):
        full, bare = sums(integrals, view.start, stride, *corners_of(ours.bands[band]))
        ours.body, empty = ours.body + full, empty + solidity[band] * bare
    ours.around, bare = sums(integrals, view.start, stride, *corners_of(ours.halo))
    alone = view.body_gain * ours.body + view.halo_gain * ours.around
    ours.own = -min(view.body_cost * empty + view.halo_cost * bare, alone + view.miss_cost)


@inlined
def mask_gain(hmm: Hmm, frame: int, c: int, ours: Silhouette, others: Array) -> float:
    """How much a view's score rises when `ours` joins the `others`."""
    view, scratch = hmm.views[frame % hmm.settings[0].ring, c], hmm.scratch[0]
    body, around, stride = ours.body, ours.around, hmm.cameras[c].columns + 1
    if around:
        list_blockers(hmm, frame, c, ours.halo, others)
        rect = corners_of(ours.halo)
        around = unexplained(hmm.integrals, view.start, stride, rect, scratch, i64(HALOS))
        if scratch.blocker_count[BODIES]:
            body = 0
            for band in range(BANDS):
                rect = corners_of(ours.bands[band])
                body += unexplained(hmm.integrals, view.start, stride, rect, scratch, i64(BODIES))
    return view.body_gain * body + view.halo_gain * around + ours.own


@subroutine
def contrast(hmm: Hmm, frame: int, c: int, ours: Silhouette, paths: Array) -> tuple[float, float]:
    """The share of foreground in a body, and in what the `paths`' bodies leave of its halo."""
    start, stride = hmm.views[frame % hmm.settings[0].ring, c].start, hmm.cameras[c].columns + 1
    empty, rect = 0, corners_of(ours.halo)
    for band in range(BANDS):
        empty += sums(hmm.integrals, start, stride, *corners_of(ours.bands[band]))[1]
    list_blockers(hmm, frame, c, ours.halo, paths)
    stray = unexplained(hmm.integrals, start, stride, rect, hmm.scratch[0], i64(BODIES))
    bare = sums(hmm.integrals, start, stride, *rect)[1] - empty
    return ours.body / (ours.body + empty + 1), stray / (stray + max(bare, 0) + 1)
