"""Proposes new objects where foreground is left unexplained."""

import math

from hmm_tracker.jit import lean_kernel, passage, subroutine
from hmm_tracker.tracking.hmm.kernels.beam import new_node
from hmm_tracker.tracking.hmm.kernels.climb import fit
from hmm_tracker.tracking.hmm.kernels.copying import assign
from hmm_tracker.tracking.hmm.kernels.layout import (
    BLOCK,
    MAX_LABELS,
    NAT,
    NONE,
    Ground,
    Record,
    Scene,
    Search,
    Table,
    i64,
)
from hmm_tracker.tracking.hmm.kernels.lifecycle import (
    BIRTH_ELSEWHERE,
    border_state,
    full_worth,
    start,
)
from hmm_tracker.tracking.hmm.kernels.likelihood import added_evidence, rect_sum
from hmm_tracker.tracking.hmm.kernels.selection import summarise
from hmm_tracker.tracking.hmm.kernels.silhouettes import pose_at

LEAST = 0.1  # of a full silhouette of the smallest class: the least that is worth a try
MAX_PATCHES = 48  # tried in one camera and step
START_HEADINGS = 4
BIRTH_CAP = 0.35  # of a full silhouette: about the most that a newborn is credited with


@subroutine
def _mark_unexplained(scene: Scene, search: Search, c: int, blocks: Table) -> None:
    """Each block's evidence, or zero where a best hypothesis has an object."""
    camera = scene.cameras[c]
    for j in range(blocks.shape[0]):
        for i in range(blocks.shape[1]):
            x, y = i * BLOCK, j * BLOCK
            blocks[j, i] = rect_sum(scene.integrals, camera, x, y, x + BLOCK, y + BLOCK)
    for m in range(scene.run[0].members):
        pose = search.members[m].pose
        for band in range(1, 1 if pose == NONE else scene.shapes[pose, c].bands + 1):
            rect = scene.rects[pose, c, band]
            for j in range(
                (rect.top + 1) // BLOCK, min((rect.bottom + 2) // BLOCK, blocks.shape[0])
            ):
                for i in range(
                    (rect.left + 1) // BLOCK, min((rect.right + 2) // BLOCK, blocks.shape[1])
                ):
                    blocks[j, i] = 0


@subroutine
def _take_patch(blocks: Table, queue: Table, j: int, i: int) -> tuple[float, int, int, int]:
    """Clear a connected patch; returns its evidence, central column and row, and lowest row."""
    rows, columns = blocks.shape
    queue[0], waiting, lowest = j * columns + i, 1, j
    mass, sum_i, sum_j, count = float(blocks[j, i]), 0, 0, 0
    blocks[j, i] = 0
    while waiting:
        waiting -= 1
        j, i = divmod(i64(queue[waiting]), columns)
        sum_i, sum_j, count, lowest = sum_i + i, sum_j + j, count + 1, max(lowest, j)
        for y in range(max(j - 1, 0), min(j + 2, rows)):
            for x in range(max(i - 1, 0), min(i + 2, columns)):
                if blocks[y, x] > 0:
                    mass += blocks[y, x]
                    blocks[y, x], queue[waiting] = 0, y * columns + x
                    waiting += 1
    return mass / NAT, int(sum_i / count + 0.5), int(sum_j / count + 0.5), lowest


@passage
def _first_guess(
    scene: Scene, ground: Ground, c: int, kind_index: int, middle: Table, foot: Table, others: int
) -> int:
    """The best of a few poses that put the object's middle, or its near foot, on the patch."""
    camera, kind, best, most = scene.cameras[c], scene.kinds[kind_index], i64(0), 0.0
    for guess in range(2):
        ray, height = (foot, 0.0) if guess else (middle, kind.height / 2)
        reach = (height - camera.position[2]) / ray[2]
        if not 0 < reach < 1e7:
            continue
        if guess:
            reach += 0.3 * kind.length * math.hypot(ray[0], ray[1])
        x, y = camera.position[0] + reach * ray[0], camera.position[1] + reach * ray[1]
        for turn in range(START_HEADINGS if kind.turns else 1):
            heading = math.atan2(ray[1], ray[0]) + turn * math.pi / START_HEADINGS
            pose = pose_at(scene, kind_index, x, y, heading)
            if not border_state(scene, ground, pose)[1]:
                gain = added_evidence(scene, pose, others)
                if best == 0 or gain > most:
                    best, most = pose, gain
    return best if most > -0.35 * full_worth(scene, best) else i64(0)


@subroutine
def insert_row(search: Search, group: Record, row: Record) -> None:
    """Add a hypothesis to a group, in order of score."""
    summarise(row, group.columns, search.nodes)
    at = group.first + group.count
    while at > group.first and search.rows[at - 1].score < row.score:
        assign(search.rows[at], search.rows[at - 1])
        at -= 1
    assign(search.rows[at], row)
    group.count += 1


@passage
def _try_birth(
    scene: Scene, ground: Ground, search: Search, c: int, middle: Table, foot: Table
) -> None:
    """Open a group for a patch. Its hypotheses are: nothing, or one object of each class."""
    run, others, row = scene.run[0], i64(0), search.spare[0]
    for m in range(run.members):
        if search.members[m].pose != NONE:
            scene.scratch[0].others[others], scene.scratch[0].labels[others] = (
                search.members[m].pose,
                0,
            )
            others += 1
    group, last = search.groups[run.groups], search.groups[max(run.groups - 1, 0)]
    group.first, group.count, group.columns = last.first + last.count if run.groups else 0, 0, 1
    row.score, row.node[0], row.pose[0] = 0.0, NONE, NONE
    insert_row(search, group, row)
    likeliest, most = NONE, 0.0
    for kind in range(len(scene.kinds)):
        pose = _first_guess(scene, ground, c, kind, middle, foot, others)
        if pose == 0:
            continue
        trial = fit(scene, search, pose, others)
        border, beyond = border_state(scene, ground, trial.pose)
        if beyond or trial.value < 0.5 * LEAST * run.evidence:
            continue
        node = new_node(run)
        run.nodes += 1
        start(scene, ground, search.nodes[node], trial.pose, trial.gain)
        cost = run.entry_cost * (1.0 if border else BIRTH_ELSEWHERE)
        # These pixels are still weighted for the smallest class, so a large one earns too much.
        row.score = min(trial.value, BIRTH_CAP * run.evidence) + 0.1 * trial.value - cost
        row.node[0], row.pose[0] = node, trial.pose
        insert_row(search, group, row)
        if trial.value > most:
            likeliest, most = trial.pose, trial.value
    if group.count > 1:  # later patches, and other cameras, must not propose the same object
        search.members[run.members].pose = likeliest
        run.members, run.groups, run.labels = run.members + 1, run.groups + 1, run.labels + 1


@lean_kernel
def seek_births(
    scene: Scene, ground: Ground, search: Search, c: int, rays: Table, blocks: Table, queue: Table
) -> None:
    """`rays` holds the direction through each block of camera `c`; the other two are scratch."""
    run, tries = scene.run[0], 0
    _mark_unexplained(scene, search, c, blocks)
    for j in range(blocks.shape[0] - 1, -1, -1):  # near objects first, as they hide far ones
        for i in range(blocks.shape[1]):
            if blocks[j, i] <= 0:
                continue
            mass, column, row, lowest = _take_patch(blocks, queue, j, i)
            if mass < LEAST * run.evidence * scene.cameras[c].weight:
                continue
            full = (run.nodes + len(scene.kinds) + 2) * run.slots > len(search.nodes)
            if tries == MAX_PATCHES or run.members + run.added >= MAX_LABELS - 1 or full:
                run.limited = True
                return
            tries += 1
            _try_birth(scene, ground, search, c, rays[row, column], rays[lowest, column])
