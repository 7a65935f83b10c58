"""Proposes that a large vehicle is two smaller ones, or that two objects are one vehicle.

A box that has swallowed a neighbour leaves nothing unexplained, so no birth would be tried, and
to shrink it alone would lose the neighbour's pixels. Nor can either half of a vehicle grow while
the other stands in the way.
"""

import math

from hmm_tracker.hmm.kernels.beam import RECLASS_OLD, list_companions, list_neighbours, new_node
from hmm_tracker.hmm.kernels.births import fit, insert_row
from hmm_tracker.hmm.kernels.layout import (
    COLUMNS,
    MAX_LABELS,
    NONE,
    Record,
    Scene,
    Search,
    f64,
    flag,
    i64,
)
from hmm_tracker.hmm.kernels.lifecycle import reseat
from hmm_tracker.hmm.kernels.likelihood import added_evidence, collision_cost
from hmm_tracker.hmm.kernels.silhouettes import overlap, pose_at
from hmm_tracker.jit import lean_kernel, subroutine

SPLIT_COST = 1.5  # in entry costs, besides the change of class
MERGE_COST = 1.5  # in entry costs
MERGE_SPEED = 4.0  # m/s by which the two may differ
SPLIT_EVERY = 2  # steps


@subroutine
def _smaller_class(scene: Scene, kind: int) -> int:
    """The shortest class with a heading that is about half this one or more; else NONE."""
    found, length = NONE, scene.kinds[kind].length
    for k in range(len(scene.kinds)):
        if scene.kinds[k].turns and 0.4 * scene.kinds[kind].length < scene.kinds[k].length < length:
            found, length = k, scene.kinds[k].length
    return found


@subroutine
def _seats(scene: Scene, index: int, small: int, abreast: bool) -> tuple[int, int]:
    """Two poses that fill a silhouette in its best view: side by side, or one behind the other."""
    pose, best, most = scene.poses[index], 0, -1.0
    for c in range(len(scene.cameras)):
        if scene.cameras[c].weight * scene.shapes[index, c].seen > most:
            best, most = c, scene.cameras[c].weight * scene.shapes[index, c].seen
    eye, large, kind = scene.cameras[best].position, scene.kinds[pose.kind], scene.kinds[small]
    away = math.hypot(pose.x - eye[0], pose.y - eye[1]) + 1e-6
    ux, uy = (pose.x - eye[0]) / away, (pose.y - eye[1]) / away
    level_roofs = away * (large.height - kind.height) / max(eye[2] - large.height, 1.0)
    near, far = (
        (kind.length - large.length) / 2,
        min(max(level_roofs, kind.length), 3 * kind.length),
    )
    side = 0.7 * kind.width if abreast else 0.0
    if abreast:
        near = far = far / 2
    heading = f64(pose.heading)
    first = pose_at(
        scene, small, pose.x + near * ux - side * uy, pose.y + near * uy + side * ux, heading
    )
    return first, pose_at(
        scene, small, pose.x + far * ux + side * uy, pose.y + far * uy - side * ux, heading
    )


@subroutine
def _try_split(scene: Scene, search: Search, m: int, small: int, group: Record) -> bool:
    run, scratch, column = scene.run[0], scene.scratch[0], search.members[m].column
    best = search.rows[group.first]
    whole, pose = i64(best.node[column]), i64(best.pose[column])
    others = list_companions(
        scratch, search.nodes, list_neighbours(scene, search, m), best, group.columns, column
    )
    before = added_evidence(scene, pose, others) - collision_cost(scene, pose, others)
    abreast = (run.frame // SPLIT_EVERY) % 2 == 0
    ours, theirs = _seats(scene, pose, small, abreast)
    scratch.others[others] = ours
    theirs = i64(fit(scene, search, theirs, others + 1).pose)
    scratch.others[others] = theirs
    refitted = fit(scene, search, ours, others + 1)
    ours, share = i64(refitted.pose), refitted.gain
    after = share - collision_cost(scene, ours, others + 1)
    after += added_evidence(scene, theirs, others) - collision_cost(scene, theirs, others)
    if after < before + 0.1 * run.evidence or ours == 0 or theirs == 0:
        return False
    for r in range(group.first, group.first + group.count):
        search.rows[r].node[group.columns] = search.rows[r].pose[group.columns] = NONE
    search.spare[0] = best
    row = search.spare[0]
    row.score += after - before - (RECLASS_OLD + SPLIT_COST) * run.entry_cost
    for part, at in (column, ours), (group.columns, theirs):
        index = new_node(run)
        run.nodes += 1
        search.nodes[index] = search.nodes[whole]
        reseat(scene, search.nodes[index], at, part != column)
        row.node[part], row.pose[part] = index, at
    group.columns, run.labels = group.columns + 1, run.labels + 1
    insert_row(search, group, row)
    return True


@subroutine
def _together(scene: Scene, a: Record, b: Record) -> bool:
    touching = False
    for c in range(len(scene.cameras)):
        touching |= overlap(scene.rects[a.pose, c, 0], scene.rects[b.pose, c, 0]) > 0
    return touching and math.hypot(a.mean[2] - b.mean[2], a.mean[3] - b.mean[3]) < MERGE_SPEED


@subroutine
def _try_merge(scene: Scene, search: Search, m: int, junior: int, group: Record) -> bool:
    """Refit member `m` as a vehicle, whose class changes from step to step, without `junior`."""
    run, scratch, column = scene.run[0], scene.scratch[0], search.members[m].column
    search.spare[0] = search.rows[group.first]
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
    before = added_evidence(scene, ours, others) - collision_cost(scene, ours, others)
    scratch.others[others] = ours
    before += added_evidence(scene, theirs, others + 1) - collision_cost(scene, theirs, others + 1)
    heading = f64(longer.heading)
    if math.hypot(longer.mean[2], longer.mean[3]) > 1:
        heading = math.atan2(longer.mean[3], longer.mean[2])
    x, y = f64(a.x + b.x + 2 * longer.x) / 4, f64(a.y + b.y + 2 * longer.y) / 4
    whole = fit(scene, search, pose_at(scene, kind, x, y, heading), others)
    pose = i64(whole.pose)
    change = whole.gain - collision_cost(scene, pose, others) - before
    if change < -0.1 * run.evidence or pose == 0:
        return False
    index = new_node(run)
    run.nodes += 1
    search.nodes[index] = a
    reseat(scene, search.nodes[index], pose, flag(False))
    row.node[column], row.pose[column] = index, pose
    row.score += change - MERGE_COST * run.entry_cost
    insert_row(search, group, row)
    return True


@lean_kernel
def seek_splits(scene: Scene, search: Search) -> None:
    """Offer each group at most one split or merger; the search left it a row for that."""
    run = scene.run[0]
    for g in range(run.groups):
        group, offered = search.groups[g], False
        for m in range(run.members):
            member = search.members[m]
            if offered or member.group != g or member.pose == NONE:
                continue
            for junior in range(group.columns):
                if junior != member.column and search.rows[group.first].pose[junior] != NONE:
                    offered = offered or _try_merge(scene, search, m, junior, group)
            small = _smaller_class(scene, i64(scene.poses[member.pose].kind))
            room = group.columns < COLUMNS and run.members + run.added < MAX_LABELS - 1
            if (
                not offered
                and small != NONE
                and room
                and (run.frame + member.label) % SPLIT_EVERY == 0
            ):
                offered = _try_split(scene, search, m, small, group)
                run.added += offered
