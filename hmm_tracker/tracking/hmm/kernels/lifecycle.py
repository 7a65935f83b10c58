"""A node's life: how it starts and follows its parent, and what staying and leaving cost it."""

import math

import numpy as np

from hmm_tracker.jit import subroutine
from hmm_tracker.tracking.hmm.kernels.layout import NONE, Ground, Record, Scene, f64, i64
from hmm_tracker.tracking.hmm.kernels.motion import (
    HEADING_ERROR,
    advance,
    axis_difference,
    correct,
    restart_filter,
    set_noise,
    steer,
)
from hmm_tracker.tracking.hmm.kernels.silhouettes import mix, pose_at

MORE_VIEWS = 0.3  # n views of an object are worth n to this power: their errors are alike
# Running costs, as shares of a full silhouette's evidence.
UPKEEP = 0.015  # of existing
BULK = 0.12  # of a large class, which could otherwise cover several small ones
HASTE = 0.6  # of moving at top speed
CRUISE = 0.6  # the share of top speed from which haste costs anything
# An object's support is the share of a full silhouette that it alone explains.
FAINT = 0.08  # below this it is hidden
SOLO = 0.35  # above this it is seen on its own
SOLO_S = 0.3  # s of that, after which it is dear to lose
BIRTH_ELSEWHERE = 2.7  # away from any border, in entry costs
DEATH_ELSEWHERE = 6.5
PROVING_DISTANCE = 0.9  # m beyond doubt that an object born in a gate must move; a door does not
SAME_SPEED = 0.8  # m/s; with two cells of position, what makes two states the same


@subroutine
def place(run: Record, ground: Ground, x: float, y: float) -> tuple[float, bool]:
    """The distance outside the area (negative inside), and whether this is in a gate."""
    u, v, raster = (x - run.corner[0]) / run.pitch, (y - run.corner[1]) / run.pitch, ground.outside
    if not (0 <= u < raster.shape[1] - 1 and 0 <= v < raster.shape[0] - 1):
        return 1e9, False
    i, j = int(u), int(v)
    near = raster[j, i] + (u - i) * (raster[j, i + 1] - raster[j, i])
    far = raster[j + 1, i] + (u - i) * (raster[j + 1, i + 1] - raster[j + 1, i])
    return near + (v - j) * (far - near), ground.gated[int(v + 0.5), int(u + 0.5)]


@subroutine
def border_state(scene: Scene, ground: Ground, index: int) -> tuple[bool, bool]:
    """Whether objects come and go at this pose, and whether it is beyond the scene altogether.

    Objects are followed a little way outside the area, as their pixels reach into it.
    """
    pose, seen = scene.poses[index], 0.0
    kind = scene.kinds[pose.kind]
    for c in range(len(scene.cameras)):
        seen += scene.shapes[index, c].seen
    outside, gated = place(scene.run[0], ground, f64(pose.x), f64(pose.y))
    beyond = index == 0 or outside > 2 + 1.5 * kind.length or (seen == 0 and outside > 0)
    return gated or outside > -0.5 or seen < 0.75, beyond


@subroutine
def views_of(scene: Scene, index: int) -> float:
    """How many of this step's cameras see a pose, each counted by its weight."""
    views = 0.0
    for c in range(len(scene.cameras)):
        views += scene.cameras[c].weight * scene.shapes[index, c].seen
    return views


@subroutine
def full_worth(scene: Scene, index: int) -> float:
    """The evidence that a perfect, unhidden silhouette at this pose would give in this step."""
    views = max(views_of(scene, index), 0.5)
    views = min(views, views**MORE_VIEWS)
    return float(scene.run[0].evidence * scene.kinds[scene.poses[index].kind].worth * views)


@subroutine
def predict(scene: Scene, ground: Ground, node: Record) -> None:
    """Move a node's filter to this step, and price its staying and its leaving."""
    run, kind = scene.run[0], scene.kinds[node.kind]
    node.predicted, node.child = run.frame, NONE
    haste = max(math.hypot(node.mean[2], node.mean[3]) / kind.max_speed - CRUISE, 0.0) / (
        1 - CRUISE
    )
    node.upkeep = run.evidence * (
        UPKEEP
        + BULK * kind.bulk * kind.worth * min(max(node.support, 0.0) / SOLO, 1.0)
        + HASTE * haste * haste
    )
    if kind.turns:
        node.upkeep += steer(node, kind, run.dt)
    advance(node, kind, run.dt)
    x, y = float(node.mean[0]), float(node.mean[1])
    node.pose = pose = pose_at(scene, i64(node.kind), f64(x), f64(y), f64(node.heading))
    node.worth = full_worth(scene, pose)
    set_noise(scene, node)
    xx, xy = node.cov[0, 0] + node.noise[0], node.cov[0, 1] + node.noise[1]
    yy = node.cov[1, 1] + node.noise[2]
    determinant = xx * yy - xy * xy
    node.inverse[0], node.inverse[1] = yy / determinant, -xy / determinant
    node.inverse[2] = xx / determinant
    border, beyond = border_state(scene, ground, pose)
    node.border = border
    patience = min(run.max_hidden, 0.5 + 2 * (node.age - node.hidden))
    node.exit_cost = run.entry_cost * (
        1.0 if border else 1 + (DEATH_ELSEWHERE - 1) * min(node.solo / SOLO_S, 1.0)
    )
    node.exit_cost *= max(1 - (node.hidden / patience) ** 2, 0.0)
    if beyond:
        node.exit_cost, node.upkeep = 0.0, np.inf


@subroutine
def _seat(scene: Scene, node: Record, index: int) -> None:
    pose, run = scene.poses[index], scene.run[0]
    node.pose, node.kind, node.x, node.y = index, pose.kind, pose.x, pose.y
    node.frame, node.time, node.sibling = run.frame, run.time, NONE
    node.area = 0.0
    for c in range(len(scene.cameras)):
        shape = scene.shapes[index, c]
        node.area = max(node.area, shape.seen**2 * math.sqrt(shape.area))


@subroutine
def _set_key(node: Record, kind: Record) -> None:
    key = node.frame * 16 + node.kind
    for i in range(4):
        step = 2 * kind.cell if i < 2 else SAME_SPEED * math.sqrt(kind.worth)
        key = key * 8191 + math.floor(node.mean[i] / step + 0.5)
    if kind.turns:
        key = key * 8191 + math.floor(axis_difference(f64(node.heading)) * 4)
    node.key = mix(key)


@subroutine
def follow(scene: Scene, node: Record, parent: Record, move: Record) -> None:
    """Make `node`, a copy of its predicted `parent`, the result of a move."""
    run, pose = scene.run[0], scene.poses[move.choice]
    kind = scene.kinds[pose.kind]
    _seat(scene, node, i64(move.choice))
    node.age += run.dt
    node.support = move.gain / parent.worth
    node.hidden = (
        node.hidden + run.dt if node.support < FAINT else max(node.hidden - 3 * run.dt, 0.0)
    )
    if move.jump:
        doubt = math.sqrt(parent.cov[2, 2] + parent.cov[3, 3])
        restart_filter(node, kind, pose, max(doubt, kind.max_speed / (4 + 8 * node.age)))
    else:
        correct(node, parent, scene.scratch[0].gain)
        share = node.heading_var / (node.heading_var + HEADING_ERROR**2)
        node.heading += share * axis_difference(f64(pose.heading - node.heading))
        node.heading_var *= 1 - share
    excess = max(math.hypot(node.mean[2], node.mean[3]) / kind.max_speed, 1.0)
    node.mean[2] /= excess
    node.mean[3] /= excess
    clear = node.support > SOLO and not parent.border  # at a border, much of it may be unseen
    node.sure = node.sure + run.dt * clear if node.kind == parent.kind else 0.0
    node.solo += run.dt * (node.support > SOLO)
    if not node.proven:
        dx, dy, noise = node.mean[0] - node.origin[0], node.mean[1] - node.origin[1], parent.noise
        square = dx * dx + dy * dy + 1e-9
        doubt = math.sqrt(
            (noise[0] * dx * dx + 2 * noise[1] * dx * dy + noise[2] * dy * dy) / square
        )
        node.proven = math.sqrt(square) > PROVING_DISTANCE + min(6 * doubt, 2.0)
    _set_key(node, kind)


@subroutine
def start(scene: Scene, ground: Ground, node: Record, index: int, gain: float) -> None:
    """Make `node` a newborn at a pose. Its speed is unknown."""
    run, pose = scene.run[0], scene.poses[index]
    kind = scene.kinds[pose.kind]
    _seat(scene, node, index)
    node.label, node.parent, node.predicted = run.labels, NONE, NONE
    node.age = node.solo = node.hidden = node.mean[2] = node.mean[3] = 0.0
    node.support = gain / full_worth(scene, index)
    node.origin[0], node.origin[1] = pose.x, pose.y
    node.border, node.sure = border_state(scene, ground, index)[0], 0.0
    node.proven = not place(run, ground, f64(pose.x), f64(pose.y))[1]
    restart_filter(node, kind, pose, kind.max_speed / 3.5)
    _set_key(node, kind)


@subroutine
def reseat(scene: Scene, node: Record, index: int, newcomer: bool) -> None:
    """Give `node`, a copy made in this step, the pose that a split or a merger found for it."""
    pose = scene.poses[index]
    kind = scene.kinds[pose.kind]
    _seat(scene, node, index)
    restart_filter(node, kind, pose, kind.max_speed / 15)
    if newcomer:
        node.label, node.parent = scene.run[0].labels, NONE
        node.age = node.solo = node.hidden = 0.0
    _set_key(node, kind)
