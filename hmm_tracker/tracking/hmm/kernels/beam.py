"""One step of the Viterbi recursion in every group, moving one object at a time.

Objects that have not moved yet stand at their predicted poses, and those of other groups at
their best ones, so that nobody gains by taking a neighbour's pixels.
"""

import math

import numpy as np

from hmm_tracker.jit import lean_kernel, passage, subroutine
from hmm_tracker.tracking.hmm.kernels.climb import climb, loosen
from hmm_tracker.tracking.hmm.kernels.copying import assign
from hmm_tracker.tracking.hmm.kernels.layout import (
    MAX_TRIALS,
    NONE,
    Record,
    Scene,
    Search,
    Table,
    f64,
    flag,
    i64,
)
from hmm_tracker.tracking.hmm.kernels.lifecycle import follow
from hmm_tracker.tracking.hmm.kernels.likelihood import collision_cost, net_gain
from hmm_tracker.tracking.hmm.kernels.selection import has_room, is_new, make_heap, pop, role
from hmm_tracker.tracking.hmm.kernels.silhouettes import pose_at, within

YOUNG = 1.5  # s in which an object may change to any class
UNLIKE = 1.3  # later, only to one whose length differs by less than this in log
RECLASS_EVERY = 2  # steps between tries of each class
RECLASS_YOUNG = 1.0  # entry costs for a change of class at birth
RECLASS_OLD = 1.5  # and once no longer young
RECLASS_SURE = 4.0  # and more, for each unit of that log, once it was seen clearly as its class
SURE_S = 2.0  # for this long
ANCHOR = 0.3  # how much each second of age ties the new box to the old one
SAME_PATH = 7.0  # nats behind its best move at which one object's other moves are dropped


@subroutine
def new_node(run: Record) -> int:
    """The next free node of this frame. Frames are interleaved, to keep the used part compact."""
    return int(run.nodes * run.slots + run.frame % run.slots)


@subroutine
def list_neighbours(scene: Scene, search: Search, m: int) -> int:
    """List the best poses of other groups' objects that member `m` might touch."""
    count = 0
    for n in range(scene.run[0].members):
        other, near = search.members[n], False
        if other.pose == NONE or other.group == search.members[m].group:
            continue
        for c in range(len(scene.cameras)):
            a, b = search.reach[m, c], scene.rects[other.pose, c, 0]
            rim = min(a.right - a.left, a.bottom - a.top) // 2
            near |= rim > 0 and within(a, b, rim)
        if near:
            scene.scratch[0].others[count], scene.scratch[0].labels[count] = other.pose, other.label
            count += 1
    return count


@subroutine
def list_companions(
    scratch: Record, nodes: Table, count: int, row: Record, columns: int, skipped: int
) -> int:
    for column in range(columns):
        if column != skipped and row.pose[column] != NONE:
            scratch.others[count], scratch.labels[count] = (
                row.pose[column],
                nodes[row.node[column]].label,
            )
            count += 1
    return count


@subroutine
def _offer(move: Record, score: float, source: int, pose: int, gain: float, jump: bool) -> None:
    move.score, move.source, move.choice, move.gain, move.jump = score, source, pose, gain, jump


@passage
def _reclassed(scene: Scene, search: Search, node: Record, kind: int, others: int) -> Record:
    """The best fit of another class to this object, or of its own class turned another way."""
    speed = math.hypot(node.mean[2], node.mean[3])
    heading = f64(node.heading + (math.pi / 2 if kind == node.kind else 0.0))
    if speed > 1.0:
        heading = math.atan2(node.mean[3], node.mean[2])
    pose = pose_at(scene, kind, f64(node.mean[0]), f64(node.mean[1]), heading)
    vague = loosen(scene, search.nodes, pose)
    for i in range(3):
        vague.inverse[i] *= 1 + ANCHOR * min(node.age, 3.0)
    vague.heading_var /= 1 + ANCHOR * node.age
    vague.label, vague.solo = node.label, node.solo
    return search.trials[climb(scene, search.trials, vague, pose, others)[1]]


@passage
def _propose(
    scene: Scene, search: Search, rows: Table, columns: int, column: int, near: int
) -> int:
    """Every hypothesis's ways to move, end or reclass one object, as a heap of candidates."""
    run, moves, count, top = scene.run[0], search.candidates, i64(0), -np.inf
    first, jump, step = True, flag(True), flag(False)
    for r in range(len(rows)):
        row, none = rows[r], i64(NONE)
        pose = i64(row.pose[column])
        if pose == NONE:
            _offer(moves[count], row.score, r, none, 0.0, step)
            count, top = count + 1, max(top, row.score)
            continue
        node = search.nodes[row.node[column]]
        others = list_companions(scene.scratch[0], search.nodes, near, row, columns, column)
        tried, best = climb(scene, search.trials, node, pose, others)
        without = row.score - search.trials[0].gain + collision_cost(scene, pose, others)
        _offer(moves[count], without - node.exit_cost, r, none, 0.0, step)
        count, top = count + 1, max(top, without - node.exit_cost)
        if node.upkeep == np.inf:
            continue
        without -= node.upkeep
        top = max(top, without + search.trials[best].value)
        for t in range(tried):
            trial = search.trials[t]
            if trial.value > search.trials[best].value - SAME_PATH:
                _offer(moves[count], without + trial.value, r, trial.pose, trial.gain, step)
                count += 1
        speed = math.hypot(node.mean[2], node.mean[3])
        for kind in range(len(scene.kinds) if first else 0):
            due = (run.frame + node.label + kind) % RECLASS_EVERY == 0 and node.support > 0.05
            unlike = abs(math.log(scene.kinds[kind].length / scene.kinds[node.kind].length))
            due &= node.age < YOUNG or unlike < UNLIKE
            if due and (
                kind != node.kind or (scene.kinds[kind].turns and (speed > 1 or node.age < YOUNG))
            ):
                trial = _reclassed(scene, search, node, kind, others)
                cost = RECLASS_YOUNG + (RECLASS_OLD - RECLASS_YOUNG) * min(node.age / YOUNG, 1.0)
                cost += RECLASS_SURE * unlike * min(node.sure / SURE_S, 1.0)
                score = without + trial.value - cost * run.entry_cost
                _offer(moves[count], score, r, trial.pose, trial.gain, jump)
                count, top = count + 1, max(top, score)
        first = False
        if count > len(moves) - 2 * MAX_TRIALS - len(rows):
            break
    return make_heap(moves, count, top - run.margin)


@passage
def _child(scene: Scene, nodes: Table, parent: int, move: Record) -> int:
    """The node that a move leads to: one that another hypothesis made, or the next free one."""
    index = i64(nodes[parent].child)
    while index != NONE:
        if nodes[index].pose == move.choice:
            return index
        index = i64(nodes[index].sibling)
    index = new_node(scene.run[0])
    assign(nodes[index], nodes[parent])
    nodes[index].parent = parent
    follow(scene, nodes[index], nodes[parent], move)
    return index


@passage
def _select(scene: Scene, search: Search, rows: Table, column: int, moves: int) -> int:
    """Keep the best distinct results of the candidate moves in the spare rows."""
    run, nodes, kept, count = scene.run[0], search.nodes, search.spare, i64(0)
    for left in range(moves, 0, -1):
        move = pop(search.candidates, left)
        source = rows[move.source]
        parent = index = i64(source.node[column])
        key, cast = source.key, source.cast
        if source.pose[column] != NONE:
            key -= nodes[parent].key
            cast -= role(nodes[parent].label, i64(nodes[parent].kind))
        if move.choice != NONE:
            cast += role(nodes[parent].label, i64(scene.poses[move.choice].kind))
        if not has_room(run, kept, count, cast, move.score):
            continue
        if move.choice != NONE:
            index = _child(scene, nodes, parent, move)
            key += nodes[index].key
        if not is_new(kept, count, key):
            continue
        if index == new_node(run):
            nodes[index].sibling, nodes[parent].child = nodes[parent].child, index
            run.nodes += 1
        assign(kept[count], source)
        row = kept[count]
        row.score, row.key, row.cast = move.score, key, cast
        row.node[column], row.pose[column] = index, move.choice
        count += 1
        if count == run.width:
            break
    return count


@lean_kernel
def advance(scene: Scene, search: Search) -> None:
    """Extend every group's hypotheses by this step's evidence."""
    run, members, used, g = scene.run[0], search.members, 0, 0
    for root in range(run.members):
        if members[root].root != root:
            continue
        group, rows = search.groups[g], search.rows[used:]
        assign(search.groups[g], search.next_groups[g])
        for r in range(group.count):
            assign(rows[r], search.next_rows[group.first + r])
        for m in range(root, run.members):  # score the predicted scene; moves then amend it
            if members[m].root == root:
                near, column = list_neighbours(scene, search, m), members[m].column
                for r in range(group.count):
                    pose = i64(rows[r].pose[column])
                    if pose != NONE:
                        others = list_companions(
                            scene.scratch[0], search.nodes, near, rows[r], column, column
                        )
                        rows[r].score += net_gain(scene, pose, others)
        for m in range(root, run.members):
            if members[m].root == root:
                near, column = list_neighbours(scene, search, m), members[m].column
                moves = _propose(scene, search, rows[: group.count], group.columns, column, near)
                group.count = _select(scene, search, rows, column, moves)
                for r in range(group.count):
                    assign(rows[r], search.spare[r])
        for m in range(root, run.members):
            if members[m].root == root:
                members[m].pose = rows[0].pose[members[m].column]
        group.first, used, g = used, used + group.count + 1, g + 1
