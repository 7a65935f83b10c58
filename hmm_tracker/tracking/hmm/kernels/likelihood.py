"""The observation model: log ratios summed over the union of silhouettes, and over cameras.

With r(x) = log p(O(x) | object) - log p(O(x) | empty), the paper's eq. 10 and 11 become

    log b = constant + sum over cameras c, and pixels x in the union of silhouettes, of w(x) r(x)

where the weight w tempers pixels that are far from independent.
"""

import math

import numpy as np

from hmm_tracker.jit import inlined, subroutine
from hmm_tracker.tracking.hmm.kernels.layout import MAX_BLOCKERS, NAT, Record, Scene, Table, i64
from hmm_tracker.tracking.hmm.kernels.silhouettes import overlap

COLLISION = 3.0  # cost of two objects on the same ground, in full silhouettes
SNUG = 0.85  # real objects may be smaller than their class, and so stand closer


@inlined
def rect_sum(integrals: Table, camera: Record, left: int, top: int, right: int, bottom: int) -> int:
    """In units of 1 / NAT. The integral image may wrap around; the difference does not."""
    upper = camera.start + top * (camera.columns + 1)
    lower = camera.start + bottom * (camera.columns + 1)
    total = integrals[np.uint64(lower + right)] - integrals[np.uint64(lower + left)]
    total += integrals[np.uint64(upper + left)] - integrals[np.uint64(upper + right)]
    return i64(np.int32(total))


@subroutine
def _push(
    pieces: Table, at: int, left: int, top: int, right: int, bottom: int, blocker: int
) -> int:
    if right <= left or bottom <= top:
        return at
    pieces[at, 0], pieces[at, 1], pieces[at, 2] = left, top, right
    pieces[at, 3], pieces[at, 4] = bottom, blocker
    return at + 1


@inlined
def _uncovered_sum(
    integrals: Table, camera: Record, rect: Record, scratch: Record, count: int
) -> int:
    """The sum over `rect` less the first `count` blockers, by cutting it into disjoint pieces."""
    pieces, blockers, total, waiting = scratch.pieces, scratch.blockers, 0, i64(0)
    left, top, right, bottom = (
        i64(rect.left),
        i64(rect.top),
        i64(rect.right),
        i64(rect.bottom),
    )
    k = 0
    while True:
        if k == count:
            total += rect_sum(integrals, camera, left, top, right, bottom)
        else:
            a, b = max(left, blockers[k, 0]), max(top, blockers[k, 1])
            c, d = min(right, blockers[k, 2]), min(bottom, blockers[k, 3])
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
        left, top, right = (
            i64(pieces[waiting, 0]),
            i64(pieces[waiting, 1]),
            i64(pieces[waiting, 2]),
        )
        bottom, k = i64(pieces[waiting, 3]), i64(pieces[waiting, 4])


@inlined
def added_evidence(scene: Scene, pose: int, others: int) -> float:
    """How much log b rises when `pose` joins the first `others` poses of the scratch list.

    Of several views, one may miss the object as far as its `pardon` goes.
    """
    scratch, total, pardon, views = scene.scratch[0], 0, 0.0, 0
    full = NAT * scene.run[0].evidence * scene.kinds[scene.poses[pose].kind].worth
    for c in range(len(scene.cameras)):
        camera, bands = scene.cameras[c], scene.shapes[pose, c].bands
        if bands == 0 or camera.weight == 0:
            continue
        box, count = scene.rects[pose, c, 0], i64(0)
        for i in range(others):
            other = scratch.others[i]
            if overlap(box, scene.rects[other, c, 0]):
                for band in range(1, scene.shapes[other, c].bands + 1):
                    rect = scene.rects[other, c, band]
                    if overlap(box, rect) and count < MAX_BLOCKERS:
                        scratch.blockers[count, 0], scratch.blockers[count, 1] = rect.left, rect.top
                        scratch.blockers[count, 2] = rect.right
                        scratch.blockers[count, 3] = rect.bottom
                        count += 1
        view = 0
        for band in range(1, bands + 1):
            view += _uncovered_sum(
                scene.integrals, camera, scene.rects[pose, c, band], scratch, count
            )
        total, views = total + view, views + 1
        pardon = max(pardon, min(-view, camera.pardon * full * camera.weight))
    return float(total + (pardon if views > 1 else 0.0)) / NAT


@subroutine
def _depth_along(a: Record, kind_a: Record, b: Record, kind_b: Record) -> float:
    """How far two footprints overlap along the axes of the first."""
    dx, dy, ax, ay = b.x - a.x, b.y - a.y, a.cos, a.sin
    c, s = abs(ax * b.cos + ay * b.sin), abs(ax * b.sin - ay * b.cos)
    if not kind_b.turns:
        c, s = 1.0, 0.0
    along = SNUG * (kind_a.length + c * kind_b.length + s * kind_b.width) / 2
    across = SNUG * (kind_a.width + s * kind_b.length + c * kind_b.width) / 2
    return float(min(along - abs(dx * ax + dy * ay), across - abs(dy * ax - dx * ay)))


@inlined
def collision_cost(scene: Scene, pose: int, others: int) -> float:
    """Two objects cannot share ground. The cost is graded, so that a search can climb out."""
    a, cost = scene.poses[pose], 0.0
    kind_a = scene.kinds[a.kind]
    for i in range(others):
        b = scene.poses[scene.scratch[0].others[i]]
        kind_b, square = scene.kinds[b.kind], (a.x - b.x) ** 2 + (a.y - b.y) ** 2
        if square > (0.6 * (kind_a.length + kind_b.length)) ** 2:
            continue
        depth = 1e9
        if kind_a.turns:
            depth = _depth_along(a, kind_a, b, kind_b)
        if kind_b.turns:
            depth = min(depth, _depth_along(b, kind_b, a, kind_a))
        if not (kind_a.turns or kind_b.turns):
            depth = SNUG * (kind_a.width + kind_b.width) / 2 - math.sqrt(square)
        share = min(max(depth, 0.0) / min(kind_a.width, kind_b.width), 1.0)
        cost += share * min(kind_a.worth, kind_b.worth)
    return float(COLLISION * cost * scene.run[0].evidence)


@subroutine
def net_gain(scene: Scene, pose: int, others: int) -> float:
    """What `pose` adds to a hypothesis that holds the first `others` poses of the scratch list."""
    return added_evidence(scene, pose, others) - collision_cost(scene, pose, others)
