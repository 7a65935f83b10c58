"""Proposes that a large vehicle is two smaller ones.

A box that has swallowed a neighbour leaves nothing unexplained, so no birth would be tried, and
to shrink it alone would lose the neighbour's pixels.
"""

import math

from hmm_tracker.jit import passage, subroutine
from hmm_tracker.tracking.hmm.kernels.beam import (
    RECLASS_OLD,
    list_companions,
    list_neighbours,
    new_node,
)
from hmm_tracker.tracking.hmm.kernels.births import insert_row
from hmm_tracker.tracking.hmm.kernels.climb import fit
from hmm_tracker.tracking.hmm.kernels.copying import assign
from hmm_tracker.tracking.hmm.kernels.layout import (
    NONE,
    Record,
    Scene,
    Search,
    f64,
    i64,
)
from hmm_tracker.tracking.hmm.kernels.lifecycle import reseat
from hmm_tracker.tracking.hmm.kernels.likelihood import net_gain
from hmm_tracker.tracking.hmm.kernels.silhouettes import pose_at

SPLIT_COST = 1.5  # in entry costs, besides the change of class
SPLIT_EVERY = 2  # steps


@subroutine
def smaller_class(scene: Scene, kind: int) -> int:
    """The shortest class with a heading that is about half this one or more; else NONE."""
    found, length = NONE, scene.kinds[kind].length
    for k in range(len(scene.kinds)):
        if scene.kinds[k].turns and 0.4 * scene.kinds[kind].length < scene.kinds[k].length < length:
            found, length = k, scene.kinds[k].length
    return found


@passage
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


@passage
def try_split(scene: Scene, search: Search, m: int, small: int, group: Record) -> bool:
    run, scratch, column = scene.run[0], scene.scratch[0], search.members[m].column
    best = search.rows[group.first]
    whole, pose = i64(best.node[column]), i64(best.pose[column])
    others = list_companions(
        scratch, search.nodes, list_neighbours(scene, search, m), best, group.columns, column
    )
    before = net_gain(scene, pose, others)
    abreast = (run.frame // SPLIT_EVERY) % 2 == 0
    ours, theirs = _seats(scene, pose, small, abreast)
    scratch.others[others] = ours
    theirs = i64(fit(scene, search, theirs, others + 1).pose)
    scratch.others[others] = theirs
    ours = i64(fit(scene, search, ours, others + 1).pose)
    after = net_gain(scene, ours, others + 1) + net_gain(scene, theirs, others)
    if after < before + 0.1 * run.evidence or ours == 0 or theirs == 0:
        return False
    for r in range(group.first, group.first + group.count):
        search.rows[r].node[group.columns] = search.rows[r].pose[group.columns] = NONE
    assign(search.spare[0], best)
    row = search.spare[0]
    row.score += after - before - (RECLASS_OLD + SPLIT_COST) * run.entry_cost
    for part, at in (column, ours), (group.columns, theirs):
        index = new_node(run)
        run.nodes += 1
        assign(search.nodes[index], search.nodes[whole])
        reseat(scene, search.nodes[index], at, part != column)
        row.node[part], row.pose[part] = index, at
    group.columns, run.labels = group.columns + 1, run.labels + 1
    insert_row(search, group, row)
    return True
