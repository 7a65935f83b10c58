"""Proposes that two objects are one vehicle: neither half can grow while the other is there."""

import math

from hmm_tracker.jit import passage, subroutine
from hmm_tracker.tracking.hmm.kernels.beam import list_companions, list_neighbours, new_node
from hmm_tracker.tracking.hmm.kernels.births import insert_row
from hmm_tracker.tracking.hmm.kernels.climb import fit
from hmm_tracker.tracking.hmm.kernels.copying import assign
from hmm_tracker.tracking.hmm.kernels.layout import (
    NONE,
    Record,
    Scene,
    Search,
    f64,
    flag,
    i64,
)
from hmm_tracker.tracking.hmm.kernels.lifecycle import reseat
from hmm_tracker.tracking.hmm.kernels.likelihood import net_gain
from hmm_tracker.tracking.hmm.kernels.silhouettes import overlap, pose_at

MERGE_COST = 1.5  # in entry costs
MERGE_SPEED = 4.0  # m/s by which the two may differ


@subroutine
def _together(scene: Scene, a: Record, b: Record) -> bool:
    touching = False
    for c in range(len(scene.cameras)):
        touching |= overlap(scene.rects[a.pose, c, 0], scene.rects[b.pose, c, 0]) > 0
    return touching and math.hypot(a.mean[2] - b.mean[2], a.mean[3] - b.mean[3]) < MERGE_SPEED


@passage
def try_merge(scene: Scene, search: Search, m: int, junior: int, group: Record) -> bool:
    """Refit member `m` as a vehicle, whose class changes from step to step, without `junior`."""
    run, scratch, column = scene.run[0], scene.scratch[0], search.members[m].column
    assign(search.spare[0], search.rows[group.first])
    row = search.spare[0]
    a, b = search.nodes[row.node[column]], search.nodes[row.node[junior]]
    if a.label > b.label or not _together(scene, a, b):
        return False
    kind, longer = (run.frame + a.label) % len(scene.kinds), a
    if scene.kinds[b.kind].length > scene.kinds[a.kind].length:
        longer = b
    if scene.kinds[kind].length < max(scene.kinds[longer.kind].length, 2.0):
        return False
    row.pose[junior], row.node[junior] = NONE, b.parent
    near = list_neighbours(scene, search, m)
    others = list_companions(scratch, search.nodes, near, row, group.columns, column)
    ours, theirs = i64(a.pose), i64(b.pose)
    before = net_gain(scene, ours, others)
    scratch.others[others] = ours
    before += net_gain(scene, theirs, others + 1)
    heading = f64(longer.heading)
    if math.hypot(longer.mean[2], longer.mean[3]) > 1:
        heading = math.atan2(longer.mean[3], longer.mean[2])
    x, y = f64(a.x + b.x + 2 * longer.x) / 4, f64(a.y + b.y + 2 * longer.y) / 4
    pose = i64(fit(scene, search, pose_at(scene, kind, x, y, heading), others).pose)
    change = net_gain(scene, pose, others) - before
    if change < -0.1 * run.evidence or pose == 0:
        return False
    index = new_node(run)
    run.nodes += 1
    assign(search.nodes[index], a)
    reseat(scene, search.nodes[index], pose, flag(False))
    row.node[column], row.pose[column] = index, pose
    row.score += change - MERGE_COST * run.entry_cost
    insert_row(search, group, row)
    return True
