"""Online Viterbi: a frame is final once all survivors share their ancestors in it (eq. 4)."""

import math

from hmm_tracker.jit import lean_kernel, subroutine
from hmm_tracker.tracking.hmm.kernels.copying import assign
from hmm_tracker.tracking.hmm.kernels.layout import (
    NONE,
    Ground,
    Record,
    Scene,
    Search,
    Table,
    f64,
    i64,
)
from hmm_tracker.tracking.hmm.kernels.lifecycle import place

SMOOTHING = 0.25  # s; the standard deviation of the window in which a path is fitted by a line
SAME_PLACE = 0.6  # m, for an object one metre long
TIE = 0.55  # of the longest delay; to drop a dissenter that lasted so long forces the frame
WINDOW = 3 * SMOOTHING


@subroutine
def _ancestor(nodes: Table, index: int, frame: int) -> int:
    """An object's node in `frame`, or NONE if it came later or had left."""
    while index != NONE and nodes[index].frame > frame:
        index = i64(nodes[index].parent)
    return index if index != NONE and nodes[index].frame == frame else NONE


@subroutine
def _alike(scene: Scene, ground: Ground, nodes: Table, a: int, b: int) -> bool:
    """Whether a user would get the same from either of two ancestors of one object."""
    if a == NONE or b == NONE:
        node = nodes[max(a, b)]
        return a == b or place(scene.run[0], ground, f64(node.x), f64(node.y))[0] > 0
    length = scene.kinds[nodes[a].kind].length
    return math.hypot(nodes[a].x - nodes[b].x, nodes[a].y - nodes[b].y) < SAME_PLACE * math.sqrt(
        length
    )


@lean_kernel
def agree(
    scene: Scene, ground: Ground, search: Search, frame: int, waited: float, force: bool
) -> bool:
    """Whether every group agrees on `frame`, which has `waited` that share of the longest delay.

    The longer a dissenter has failed to win, the closer to the best it must be to stay in the
    beam. With `force`, none stays.
    """
    agreed, run, nodes = True, scene.run[0], search.nodes
    margin = run.margin * (1 - waited) ** run.fading
    for g in range(run.groups):
        group = search.groups[g]
        rows, kept = search.rows[group.first :], 1
        for r in range(1, group.count):
            same = True
            for column in range(group.columns):
                ours, best = i64(rows[r].node[column]), i64(rows[0].node[column])
                if same and ours != best:
                    ours, best = _ancestor(nodes, ours, frame), _ancestor(nodes, best, frame)
                    same = _alike(scene, ground, nodes, ours, best)
            contends = not same and (force or rows[r].score > rows[0].score - margin)
            agreed &= not contends
            run.overruled |= waited > TIE and not (same or contends)
            if same or (contends and not force):
                assign(rows[kept], rows[r])
                kept += 1
        group.count = kept
    return agreed


@subroutine
def _smooth(run: Record, nodes: Table, tip: int, centre: Record, out: Record) -> None:
    """Fit a line to the path around `centre`, which takes it below the cell size."""
    s = st = stt = sx = sy = stx = sty = 0.0
    index = tip
    while index != NONE:
        node = nodes[index]
        t, x, y = node.time - centre.time, node.x - centre.x, node.y - centre.y
        if t < -WINDOW:
            break
        weight = math.exp(-0.5 * (t / SMOOTHING) ** 2) * min(max(node.support, 0.1), 0.4)
        s, st, stt = s + weight, st + weight * t, stt + weight * t * t
        sx, sy = sx + weight * x, sy + weight * y
        stx, sty = stx + weight * t * x, sty + weight * t * y
        index = i64(node.parent) if node.frame > run.frame - run.slots + 1 else NONE
    prior = 1e-3  # where the window holds little, the filter's velocity stands
    stt, stx, sty = stt + prior, stx + prior * centre.mean[2], sty + prior * centre.mean[3]
    determinant = s * stt - st * st
    out.x = centre.x + (stt * sx - st * stx) / determinant
    out.y = centre.y + (stt * sy - st * sty) / determinant
    out.vx, out.vy = (s * stx - st * sx) / determinant, (s * sty - st * sy) / determinant


@lean_kernel
def read_out(scene: Scene, ground: Ground, search: Search, frame: int, out: Table) -> int:
    """The objects of `frame` on the best path; returns their number."""
    run, nodes, count = scene.run[0], search.nodes, 0
    for g in range(run.groups):
        group = search.groups[g]
        for column in range(group.columns):
            tip = i64(search.rows[group.first].node[column])
            index = _ancestor(nodes, tip, frame)
            if index == NONE:
                continue
            node, estimate = nodes[index], out[count]
            _smooth(run, nodes, tip, node, estimate)
            estimate.label, estimate.kind, estimate.heading = node.label, node.kind, node.heading
            estimate.life, estimate.proven = nodes[tip].age, nodes[tip].proven
            estimate.border, estimate.support = node.border, node.support
            estimate.weight = max(node.support, 0.0) * node.area
            estimate.outside = place(run, ground, estimate.x, estimate.y)[0]
            count += 1
    return count


@lean_kernel
def list_labels(scene: Scene, search: Search, out: Table) -> int:
    """The labels that any hypothesis still holds; returns their number."""
    count = 0
    for g in range(scene.run[0].groups):
        group = search.groups[g]
        for column in range(group.columns):
            for r in range(group.first, group.first + group.count):
                if search.rows[r].node[column] != NONE:
                    out[count] = search.nodes[search.rows[r].node[column]].label
                    count += 1
                    break
    return count
