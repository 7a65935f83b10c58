"""Local search over poses: it finds the few that are worth becoming hypotheses."""

import math

from hmm_tracker.jit import passage, subroutine
from hmm_tracker.tracking.hmm.kernels.layout import (
    HEADINGS,
    MAX_TRIALS,
    Record,
    Scene,
    Search,
    Table,
    i64,
)
from hmm_tracker.tracking.hmm.kernels.lifecycle import full_worth
from hmm_tracker.tracking.hmm.kernels.likelihood import added_evidence, collision_cost
from hmm_tracker.tracking.hmm.kernels.motion import move_cost
from hmm_tracker.tracking.hmm.kernels.silhouettes import overlap, pose_at

# Beside a larger object, the first evidence that a small one explains earns it little: boxes fit
# loosely, and a phantom could live on what the large box leaves over.
SCRAPS = 0.15  # as a share of a full silhouette
SCRAPS_TAX = 0.7
ELDER = 0.67  # an older vehicle counts as larger from this share of the length
ELDER_S = 3.0  # until the younger has been seen on its own for this long


@subroutine
def _in_scraps(scene: Scene, pose: int, label: int, others: int) -> bool:
    """Whether a pose overlaps a vehicle that is larger than it, or as large and older."""
    scratch, length = scene.scratch[0], scene.kinds[scene.poses[pose].kind].length
    for i in range(others):
        other = scratch.others[i]
        kind = scene.kinds[scene.poses[other].kind]
        if kind.turns and kind.length > length * (ELDER if scratch.labels[i] < label else 1.5):
            for c in range(len(scene.cameras)):
                if overlap(scene.rects[pose, c, 0], scene.rects[other, c, 0]):
                    return True
    return False


@subroutine
def climb(scene: Scene, trials: Table, node: Record, pose: int, others: int) -> tuple[int, int]:
    """Pattern search from `pose`, in strides that start at the spread of `node`'s prediction.

    Fills `trials` with every pose tried, and returns their number and the best of them. A
    trial's value is its evidence beside the scratch list's `others`, less all its costs.
    """
    kind_index = i64(scene.poses[pose].kind)
    kind = scene.kinds[kind_index]
    xx, xy, yy = node.inverse[0], node.inverse[1], node.inverse[2]
    axis, split = 0.5 * math.atan2(2 * xy, xx - yy), math.hypot((xx - yy) / 2, xy)
    c, s = math.cos(axis), math.sin(axis)
    short = max(1 / math.sqrt((xx + yy) / 2 + split), kind.cell)
    long = max(1 / math.sqrt(max((xx + yy) / 2 - split, 1e-3)), kind.cell)
    turn = max(math.sqrt(node.heading_var), math.pi / HEADINGS)
    directions = 6 if kind.turns else 4
    scraps = (
        SCRAPS
        * node.worth
        * _in_scraps(scene, pose, node.label if node.solo < ELDER_S else -1, others)
    )
    count = best = direction = failures = 0
    while True:
        fresh = pose != 0 or count == 0
        for i in range(count):
            fresh &= trials[i].pose != pose
        failures += 1
        if fresh:
            trial = trials[count]
            trial.pose, trial.gain = pose, added_evidence(scene, pose, others)
            trial.value = trial.gain - SCRAPS_TAX * min(max(trial.gain, 0.0), scraps)
            trial.value -= collision_cost(scene, pose, others)
            trial.value -= move_cost(node, kind, scene.poses[pose])
            if count == 0 or trial.value > trials[best].value:
                best, failures = count, 0
            count += 1
        if failures == directions:
            if long < 1.4 * kind.cell:
                return count, best
            short, long, failures = max(short / 2, kind.cell), max(long / 2, kind.cell), 0
            turn = max(turn / 2, math.pi / HEADINGS)
        if count == MAX_TRIALS:
            return count, best
        direction = (direction + (failures > 0)) % directions
        here, sign = scene.poses[trials[best].pose], 1 - 2 * (direction & 1)
        a = sign * short if direction < 2 else 0.0
        b = sign * long if 2 <= direction < 4 else 0.0
        heading = here.heading + (sign * turn if direction >= 4 else 0.0)
        pose = pose_at(scene, kind_index, here.x + a * c - b * s, here.y + a * s + b * c, heading)


@subroutine
def loosen(scene: Scene, nodes: Table, pose: int) -> Record:
    """A vague prediction at `pose`, from which `climb` fits an object of unknown past."""
    node, at = nodes[len(nodes) - 1], scene.poses[pose]
    node.mean[0], node.mean[1], node.heading, node.heading_var = at.x, at.y, at.heading, 0.3
    node.inverse[0] = node.inverse[2] = 1 / (0.25 + 0.25 * scene.kinds[at.kind].length) ** 2
    node.inverse[1] = 0.0
    node.worth, node.label, node.solo = full_worth(scene, pose), scene.run[0].labels, 0.0
    return node


@passage
def fit(scene: Scene, search: Search, pose: int, others: int) -> Record:
    """The best trial near `pose` for an object with no past."""
    vague = loosen(scene, search.nodes, pose)
    return search.trials[climb(scene, search.trials, vague, pose, others)[1]]
