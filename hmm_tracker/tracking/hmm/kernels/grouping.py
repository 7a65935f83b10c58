"""Predicts every object, and gives each set of objects that interact a beam of its own.

Groups that meet are joined as the product of their beams. A group whose parts have separated is
split, and each part keeps the best score of every one of its states.
"""

import numpy as np

from hmm_tracker.jit import lean_kernel, passage, subroutine
from hmm_tracker.tracking.hmm.kernels.copying import assign
from hmm_tracker.tracking.hmm.kernels.layout import (
    COLUMNS,
    NONE,
    Ground,
    Record,
    Scene,
    Search,
    Table,
    i64,
)
from hmm_tracker.tracking.hmm.kernels.lifecycle import predict
from hmm_tracker.tracking.hmm.kernels.selection import has_room, is_new, make_heap, pop, summarise
from hmm_tracker.tracking.hmm.kernels.silhouettes import overlap

MAX_GROUP = 3  # objects; the weakest links of a larger cluster are left to fixed neighbours
RIM = 0.15  # of a silhouette's width, by which it may miss its prediction
MIN_LINK = 0.06
LOYALTY = 1.5  # favours the links that a group already has


@subroutine
def _widen(reach: Record, box: Record) -> None:
    rim = int(RIM * min(box.right - box.left, box.bottom - box.top)) + 1
    if reach.right == reach.left:
        reach.left, reach.top, reach.right, reach.bottom = box.left, box.top, box.right, box.bottom
    reach.left, reach.top = min(reach.left, box.left - rim), min(reach.top, box.top - rim)
    reach.right, reach.bottom = (
        max(reach.right, box.right + rim),
        max(reach.bottom, box.bottom + rim),
    )


@passage
def _predict_all(scene: Scene, ground: Ground, search: Search) -> None:
    """Predict each live node, and list as members the columns that are still needed."""
    run = scene.run[0]
    run.members = run.added = 0
    for g in range(run.groups):
        group = search.groups[g]
        for column in range(group.columns):
            member, reach, needed = search.members[run.members], search.reach[run.members], False
            for c in range(len(reach)):
                reach[c].left = reach[c].right = reach[c].top = reach[c].bottom = 0
            for r in range(group.first, group.first + group.count):
                row = search.rows[r]
                if row.node[column] == NONE:
                    continue
                node = search.nodes[row.node[column]]
                needed |= row.pose[column] != NONE or node.frame > run.committed
                if row.pose[column] == NONE:
                    continue
                if node.predicted != run.frame:
                    predict(scene, ground, node)
                    for c in range(len(reach)):
                        if scene.shapes[node.pose, c].bands:
                            _widen(reach[c], scene.rects[node.pose, c, 0])
                row.pose[column], member.label = node.pose, node.label
            if needed:
                member.group, member.column, member.root = g, column, run.members
                member.pose = search.rows[group.first].pose[column]
                member.size, member.labels = member.pose != NONE, 1
                run.members += 1


@subroutine
def _link(cameras: Table, reach: Table, a: int, b: int) -> float:
    """How much two members overlap, averaged over the views that see them both."""
    shared = views = 0.0
    for c in range(len(cameras)):
        if cameras[c].weight and reach[a, c].right and reach[b, c].right:
            smaller = min(overlap(reach[a, c], reach[a, c]), overlap(reach[b, c], reach[b, c]))
            shared += cameras[c].weight * overlap(reach[a, c], reach[b, c]) / smaller
            views += cameras[c].weight
    return shared / views if shared else 0.0


@subroutine
def _root(members: Table, m: int) -> int:
    while members[m].root != m:
        m = members[m].root
    return m


@passage
def _cluster(scene: Scene, search: Search) -> None:
    """Join members along their strongest links first, as far as a group has room."""
    run, members, links, count = scene.run[0], search.members, search.candidates, i64(0)
    for a in range(run.members):
        for b in range(a):
            strength = _link(scene.cameras, search.reach, a, b)
            if members[a].group == members[b].group:
                strength *= LOYALTY
            if strength > MIN_LINK and count < len(links) - 2:
                links[count].score, links[count].source, links[count].choice = strength, a, b
                count += 1
    for left in range(make_heap(links, count, 0.0), 0, -1):
        link = pop(links, left)
        a, b = _root(members, i64(link.source)), _root(members, i64(link.choice))
        keep, join = members[min(a, b)], members[max(a, b)]
        if a != b and keep.size + join.size <= MAX_GROUP and keep.labels + join.labels <= COLUMNS:
            join.root = keep.root
            keep.size += join.size
            keep.labels += join.labels
    for m in range(run.members):
        members[m].root = _root(members, m)


@subroutine
def _project(search: Search, first: int, members: int, part: Table) -> tuple[int, int]:
    """The distinct states, in `part`, of those of a group's members that share `first`'s root."""
    lead, count, columns = search.members[first], i64(0), i64(0)
    group = search.groups[lead.group]
    for r in range(group.first, group.first + group.count):
        source, row, columns = search.rows[r], part[count], i64(0)
        for m in range(first, min(first + COLUMNS, members)):
            member = search.members[m]
            if member.group == lead.group and member.root == lead.root:
                row.node[columns], row.pose[columns] = (
                    source.node[member.column],
                    source.pose[member.column],
                )
                columns += 1
        row.score = source.score - search.rows[group.first].score
        summarise(row, columns, search.nodes)
        count += is_new(part, count, row.key)
    return count, columns


@subroutine
def _multiply(run: Record, search: Search, group: Record, count: int, columns: int) -> None:
    """Replace a new group's beam by the best of its product with the first `count` spare rows."""
    rows, part, product = (
        search.next_rows[group.first :],
        search.spare,
        search.spare[run.beam + 32 :],
    )
    heap, pairs, kept = search.candidates, i64(0), i64(0)
    for a in range(group.count):
        for b in range(count):
            if pairs < len(heap) - 2 and ((a + 1) * (b + 1) <= 4 * run.width):
                heap[pairs].score, heap[pairs].source, heap[pairs].choice = (
                    rows[a].score + part[b].score,
                    a,
                    b,
                )
                pairs += 1
    for left in range(make_heap(heap, pairs, -run.margin), 0, -1):
        pair = pop(heap, left)
        first, second = rows[pair.source], part[pair.choice]
        if has_room(run, product, kept, first.cast + second.cast, pair.score):
            assign(product[kept], first)
            row = product[kept]
            row.score, row.key, row.cast = (
                pair.score,
                first.key + second.key,
                first.cast + second.cast,
            )
            for column in range(columns):
                row.node[group.columns + column] = second.node[column]
                row.pose[group.columns + column] = second.pose[column]
            kept += 1
            if kept == run.width:
                break
    for r in range(kept):
        assign(rows[r], product[r])
    group.count, group.columns = kept, group.columns + columns


@lean_kernel
def regroup(scene: Scene, ground: Ground, search: Search, max_nodes: int) -> None:
    """Predict, cluster, build the clusters' beams, and point each member at its new column."""
    _predict_all(scene, ground, search)
    _cluster(scene, search)
    run, members, groups, used = scene.run[0], search.members, 0, 0
    run.width = min(run.beam, max_nodes // max(run.members, 1))
    for root in range(run.members):
        if members[root].root != root:
            continue
        group, empty = search.next_groups[groups], search.next_rows[used]
        group.first, group.count, group.columns = used, 1, 0
        empty.score, empty.key, empty.cast = 0.0, np.uint64(0), np.uint64(0)
        source, column = NONE, 0
        for m in range(root, run.members):
            if members[m].root != root:
                continue
            if members[m].group != source:
                source = members[m].group
                count, columns = _project(search, m, run.members, search.spare)
                _multiply(run, search, group, count, columns)
            members[m].group, members[m].column = groups, column
            column += 1
        groups, used = groups + 1, used + group.count
    run.groups = groups
