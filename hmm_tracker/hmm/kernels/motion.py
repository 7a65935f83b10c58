"""Transitions. Each node carries a Kalman filter, to which the grid poses are measurements."""

import math

import numpy as np

from hmm_tracker.hmm.kernels.layout import NONE, Ground, Record, Scene
from hmm_tracker.hmm.kernels.silhouettes import mix, pose_at
from hmm_tracker.jit import subroutine

AGILITY_POWER = 0.7
STEERING = 0.004
SLIP = 0.02
SLIP_DOUBT = 2.0
SLIP_COST = 4.0
TRAIL = 1.0  # how fast a body swings into line with its path, for each length travelled
SWERVE = 0.6
TAIL = 5.0
AGILITY = 0.4  # acceleration noise in m^2/s^3 for each m/s of a class's top speed
DEPTH_ERROR = 0.06  # of a silhouette's foot, as a share of the object's height
FIT_ERROR = 0.07  # variance of a fitted position in m^2, for each metre of length
CLEAR = 0.3  # the support from which a pose is fully trusted as a measurement
LEAST_TRUST = 0.2
MORE_VIEWS = 0.3  # n views of an object are worth n to this power: their errors are alike
SOLO = 0.35  # the support of an object that is seen on its own
SOLO_S = 0.3  # of that, after which it is dear to lose
HEADING_ERROR = 0.1  # rad
BULK = 0.15
CRUISE = 0.6  # share of its top speed from which an object pays for its haste
HASTE = 0.6  # that cost at top speed, as a share of a full silhouette's evidence
UPKEEP = 0.015  # cost of existing, as a share of a full silhouette's evidence
FAINT = 0.08  # an object that explains less than this share counts as hidden
SAME_SPEED = 0.8  # m/s; with two cells of position, what makes two states the same
BIRTH_ELSEWHERE = 3.5  # entry and exit away from any border, in entry costs
DEATH_ELSEWHERE = 6.5
PROVING_DISTANCE = 1.5  # m that an object born in a gate must move


@subroutine
def axis_difference(angle: float) -> float:
    """The angle between two undirected axes, from -pi/2 to pi/2."""
    return angle - math.pi * math.floor(angle / math.pi + 0.5)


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
    outside, gated = place(scene.run[0], ground, np.float64(pose.x), np.float64(pose.y))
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
def _set_noise(scene: Scene, node: Record) -> None:
    """A camera knows where an object is across its view much better than along it."""
    kind, xx, xy, yy = scene.kinds[node.kind], 0.05, 0.0, 0.05
    for c in range(len(scene.cameras)):
        camera = scene.cameras[c]
        if camera.weight == 0 or scene.shapes[node.pose, c].bands == 0:
            continue
        x, y = node.mean[0] - camera.position[0], node.mean[1] - camera.position[1]
        square = x * x + y * y + 1e-9
        along = camera.weight / (
            1e-3 + square * (DEPTH_ERROR * kind.height / camera.position[2]) ** 2
        )
        across = camera.weight / 1e-3
        xx += (along * x * x + across * y * y) / square
        xy += (along - across) * x * y / square
        yy += (along * y * y + across * x * x) / square
    determinant = xx * yy - xy * xy
    floor = kind.cell**2 / 6 + FIT_ERROR * kind.length
    if xx + yy < 0.2:  # nobody sees it
        xx, yy, determinant = 0.0, 0.0, 1.0
    node.noise[0], node.noise[1] = floor + yy / determinant, -xy / determinant
    node.noise[2] = floor + xx / determinant


@subroutine
def _steer(node: Record, kind: Record, dt: float) -> float:
    """Turn the heading towards the velocity; at rest it holds. Returns the cost of side slip."""
    vx, vy = node.mean[2], node.mean[3]
    square = vx * vx + vy * vy + 1e-6
    doubt = (
        node.cov[2, 2] * vy * vy - 2 * node.cov[2, 3] * vx * vy + node.cov[3, 3] * vx * vx
    ) / square
    node.heading_var += dt * (0.002 + min(square, 25.0) * STEERING / kind.length)
    slip = axis_difference(math.atan2(vy, vx) - node.heading)
    variance = SLIP + SLIP_DOUBT * (doubt + 0.1) / square
    share = node.heading_var / (node.heading_var + variance)
    trailing = TRAIL * math.sqrt(square) * dt / kind.length * square / (square + 1 + 4 * doubt)
    node.heading += min(share + trailing, 1.0) * slip
    node.heading_var *= 1 - share
    return float(min(slip * slip / variance, 8.0) * SLIP_COST * dt)


@subroutine
def _advance(node: Record, kind: Record, dt: float) -> None:
    """The constant-velocity step. A slow vehicle can hardly accelerate sideways."""
    mean, cov = node.mean, node.cov
    along = across = AGILITY * kind.max_speed**AGILITY_POWER
    if kind.turns:
        across *= min(0.03 + math.hypot(mean[2], mean[3]) / 6, 1.0) * SWERVE
    c, s = math.cos(node.heading), math.sin(node.heading)
    for i in range(2):
        mean[i] += dt * mean[i + 2]
        for j in range(4):
            cov[i, j] += dt * cov[i + 2, j]
    for i in range(4):
        for j in range(2):
            cov[i, j] += dt * cov[i, j + 2]
    for i in range(2):
        for j in range(2):
            noise = (along - across) * (s if i else c) * (s if j else c) + (
                across if i == j else 0.0
            )
            cov[i, j] += noise * dt**3 / 3
            cov[i, j + 2] += noise * dt**2 / 2
            cov[i + 2, j] += noise * dt**2 / 2
            cov[i + 2, j + 2] += noise * dt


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
        node.upkeep += _steer(node, kind, run.dt)
    _advance(node, kind, run.dt)
    x, y = float(node.mean[0]), float(node.mean[1])
    node.pose = pose = pose_at(
        scene, np.int64(node.kind), np.float64(x), np.float64(y), np.float64(node.heading)
    )
    node.worth = full_worth(scene, pose)
    _set_noise(scene, node)
    xx, xy = node.cov[0, 0] + node.noise[0], node.cov[0, 1] + node.noise[1]
    yy = node.cov[1, 1] + node.noise[2]
    determinant = xx * yy - xy * xy
    node.inverse[0], node.inverse[1] = yy / determinant, -xy / determinant
    node.inverse[2] = xx / determinant
    border, beyond = border_state(scene, ground, pose)
    patience = min(run.max_hidden, 0.5 + 2 * (node.age - node.hidden))
    node.exit_cost = run.entry_cost * (
        1.0 if border else 1 + (DEATH_ELSEWHERE - 1) * min(node.solo / SOLO_S, 1.0)
    )
    node.exit_cost *= max(1 - (node.hidden / patience) ** 2, 0.0)
    if beyond:
        node.exit_cost, node.upkeep = 0.0, np.inf


@subroutine
def move_cost(node: Record, kind: Record, pose: Record) -> float:
    """Minus the log transition probability: Gaussian near the prediction, with heavy tails."""
    dx, dy = pose.x - node.mean[0], pose.y - node.mean[1]
    square = node.inverse[0] * dx * dx + 2 * node.inverse[1] * dx * dy + node.inverse[2] * dy * dy
    if kind.turns:
        turn = axis_difference(np.float64(pose.heading - node.heading))
        square += turn * turn / (node.heading_var + HEADING_ERROR**2)
    return float(square / 2 if square < TAIL**2 else TAIL * (math.sqrt(square) - TAIL / 2))


@subroutine
def _correct(node: Record, parent: Record, gain: Record) -> None:
    """The Kalman update. A pose that explains little says little about the true position."""
    cov, trust = parent.cov, min(max(node.support / CLEAR, LEAST_TRUST), 1.0)
    xx, xy = cov[0, 0] + parent.noise[0] / trust, cov[0, 1] + parent.noise[1] / trust
    yy = cov[1, 1] + parent.noise[2] / trust
    determinant = xx * yy - xy * xy
    dx, dy = node.x - parent.mean[0], node.y - parent.mean[1]
    for i in range(4):
        gain[i, 0] = (cov[i, 0] * yy - cov[i, 1] * xy) / determinant
        gain[i, 1] = (cov[i, 1] * xx - cov[i, 0] * xy) / determinant
        node.mean[i] += gain[i, 0] * dx + gain[i, 1] * dy
        for j in range(i + 1):
            node.cov[i, j] = cov[i, j] - gain[i, 0] * cov[0, j] - gain[i, 1] * cov[1, j]
            node.cov[j, i] = node.cov[i, j]


@subroutine
def _restart_filter(node: Record, kind: Record, pose: Record, speed_error: float) -> None:
    node.mean[0], node.mean[1] = pose.x, pose.y
    node.heading, node.heading_var = pose.heading, 0.1
    c, s = math.cos(pose.heading), math.sin(pose.heading)
    along = speed_error**2
    across = 0.04 * along + 0.3 if kind.turns else along
    for i in range(4):
        for j in range(4):
            node.cov[i, j] = 0.0
    node.cov[0, 0] = node.cov[1, 1] = kind.cell**2 + (0.15 * kind.length) ** 2
    node.cov[2, 2], node.cov[3, 3] = along * c * c + across * s * s, along * s * s + across * c * c
    node.cov[2, 3] = node.cov[3, 2] = (along - across) * c * s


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
        key = key * 8191 + math.floor(axis_difference(np.float64(node.heading)) * 4)
    node.key = mix(key)


@subroutine
def follow(scene: Scene, node: Record, parent: Record, move: Record) -> None:
    """Make `node`, a copy of its predicted `parent`, the result of a move."""
    run, pose = scene.run[0], scene.poses[move.choice]
    kind = scene.kinds[pose.kind]
    _seat(scene, node, np.int64(move.choice))
    node.age += run.dt
    node.support = move.gain / parent.worth
    node.hidden = (
        node.hidden + run.dt if node.support < FAINT else max(node.hidden - 3 * run.dt, 0.0)
    )
    if move.jump:
        doubt = math.sqrt(parent.cov[2, 2] + parent.cov[3, 3])
        _restart_filter(node, kind, pose, max(doubt, kind.max_speed / (4 + 8 * node.age)))
    else:
        _correct(node, parent, scene.scratch[0].gain)
        share = node.heading_var / (node.heading_var + HEADING_ERROR**2)
        node.heading += share * axis_difference(np.float64(pose.heading - node.heading))
        node.heading_var *= 1 - share
    excess = max(math.hypot(node.mean[2], node.mean[3]) / kind.max_speed, 1.0)
    node.mean[2] /= excess
    node.mean[3] /= excess
    node.solo += run.dt * (node.support > SOLO)
    if not node.proven:
        moved = math.hypot(node.mean[0] - node.origin[0], node.mean[1] - node.origin[1])
        node.proven = moved > PROVING_DISTANCE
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
    node.proven = not place(run, ground, np.float64(pose.x), np.float64(pose.y))[1]
    _restart_filter(node, kind, pose, kind.max_speed / 3.5)
    _set_key(node, kind)


@subroutine
def divide(scene: Scene, node: Record, index: int, newcomer: bool) -> None:
    """Make `node`, a copy of a large object's, one of the two smaller ones that it proves to be."""
    pose = scene.poses[index]
    kind = scene.kinds[pose.kind]
    _seat(scene, node, index)
    _restart_filter(node, kind, pose, kind.max_speed / 15)
    if newcomer:
        node.label, node.parent = scene.run[0].labels, NONE
        node.age = node.solo = node.hidden = 0.0
    _set_key(node, kind)
