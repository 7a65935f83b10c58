"""How objects move. Each node carries a Kalman filter, to which grid poses are measurements."""

import math

from hmm_tracker.jit import subroutine
from hmm_tracker.tracking.hmm.kernels.layout import Record, Scene, f64

AGILITY = 0.4  # acceleration noise in m^2/s^3 is this times the top speed to AGILITY_POWER
AGILITY_POWER = 0.7
SWERVE = 0.6  # a vehicle's sideways acceleration noise at speed, over that along its path
TAIL = 5.0  # standard deviations from which the cost of a move grows only linearly
FIT_ERROR = 0.05  # variance of a fitted position in m^2, for each metre of a vehicle's length
ROUND_FIT_ERROR = 0.015  # the same for a class with no heading
DEPTH_ERROR = 0.06  # of a silhouette's foot, as a share of the object's height
CLEAR = 0.3  # the support from which a pose is fully trusted as a measurement
LEAST_TRUST = 0.2
HEADING_ERROR = 0.1  # rad, of a fitted heading
STEERING = 0.004  # heading noise in rad^2/s, times length over speed squared
TRAIL = 1.0  # how fast a body swings into line with its path, for each length travelled
SLIP = 0.02  # variance in rad^2 of the angle between heading and velocity
SLIP_DOUBT = 2.0  # and how much an uncertain velocity adds to it
SLIP_COST = 4.0  # nats a second for each squared standard deviation of that angle


@subroutine
def axis_difference(angle: float) -> float:
    """The angle between two undirected axes, from -pi/2 to pi/2."""
    return angle - math.pi * math.floor(angle / math.pi + 0.5)


@subroutine
def set_noise(scene: Scene, node: Record) -> None:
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
    floor = kind.cell**2 / 6 + (FIT_ERROR if kind.turns else ROUND_FIT_ERROR) * kind.length
    if xx + yy < 0.2:  # nobody sees it
        xx, yy, determinant = 0.0, 0.0, 1.0
    node.noise[0], node.noise[1] = floor + yy / determinant, -xy / determinant
    node.noise[2] = floor + xx / determinant


@subroutine
def steer(node: Record, kind: Record, dt: float) -> float:
    """Turn the heading towards the velocity; at rest it holds. Returns the cost of side slip."""
    vx, vy = node.mean[2], node.mean[3]
    square = vx * vx + vy * vy + 1e-6
    doubt = (
        node.cov[2, 2] * vy * vy - 2 * node.cov[2, 3] * vx * vy + node.cov[3, 3] * vx * vx
    ) / square
    node.heading_var += dt * (0.002 + min(square, 25.0) * STEERING / kind.length)
    slip = axis_difference(f64(math.atan2(vy, vx) - node.heading))
    variance = SLIP + SLIP_DOUBT * (doubt + 0.1) / square
    share = node.heading_var / (node.heading_var + variance)
    trailing = TRAIL * math.sqrt(square) * dt / kind.length * square / (square + 1 + 4 * doubt)
    node.heading += min(share + trailing, 1.0) * slip
    node.heading_var *= 1 - share
    return float(min(slip * slip / variance, 8.0) * SLIP_COST * dt)


@subroutine
def advance(node: Record, kind: Record, dt: float) -> None:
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
def move_cost(node: Record, kind: Record, pose: Record) -> float:
    """Minus the log transition probability: Gaussian near the prediction, with heavy tails."""
    dx, dy = pose.x - node.mean[0], pose.y - node.mean[1]
    square = node.inverse[0] * dx * dx + 2 * node.inverse[1] * dx * dy + node.inverse[2] * dy * dy
    if kind.turns:
        turn = axis_difference(f64(pose.heading - node.heading))
        square += turn * turn / (node.heading_var + HEADING_ERROR**2)
    return float(square / 2 if square < TAIL**2 else TAIL * (math.sqrt(square) - TAIL / 2))


@subroutine
def correct(node: Record, parent: Record, gain: Record) -> None:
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
def restart_filter(node: Record, kind: Record, pose: Record, speed_error: float) -> None:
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
