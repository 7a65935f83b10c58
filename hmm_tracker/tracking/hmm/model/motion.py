"""The prior on paths: how objects move, keep apart, appear and leave. All are costs in nats."""

import math

from hmm_tracker.jit import inlined, subroutine
from hmm_tracker.tracking.hmm.model.records import (
    HEADING,
    LENGTH,
    STATE,
    VX,
    VY,
    Array,
    Hmm,
    Node,
    ObjectClass,
    X,
    Y,
)
from hmm_tracker.tracking.hmm.model.silhouettes import footprint
from hmm_tracker.tracking.hmm.parameters import Parameters


@subroutine
def walk_variance(p: Parameters, kind: ObjectClass, i: int) -> float:
    """The variance that a second adds to the heading, or to one of the sizes."""
    return p.turning if i == HEADING else p.size_drift * kind.spread[i - LENGTH] ** 2


@subroutine
def transition_cost(p: Parameters, kind: ObjectClass, a: Array, b: Array, dt: float) -> float:
    """From state `a` to `b`: white acceleration, and random walks of heading and size.

    For each axis, with e = x' - x - v dt and u = v' - v, that is
    (6 e^2 / dt^3 - 6 e u / dt^2 + 2 u^2 / dt) / acceleration.
    """
    cost = 0.0
    for i in range(2):
        e, u = (b[X + i] - a[X + i]) / dt - a[VX + i], b[VX + i] - a[VX + i]
        cost += (6 * e * e - 6 * e * u + 2 * u * u) / (dt * kind.acceleration)
    for i in range(HEADING, STATE):
        cost += (b[i] - a[i]) ** 2 / (2 * dt * walk_variance(p, kind, i))
    return cost


@subroutine
def _size_cost(kind: ObjectClass, state: Array) -> float:
    cost = 0.0
    for i in range(3):
        cost += ((state[LENGTH + i] - kind.scale) / kind.spread[i]) ** 2 / 2
    return cost


@subroutine
def sideways(state: Array) -> float:
    """The speed across the heading."""
    return float(state[VY] * math.cos(state[HEADING]) - state[VX] * math.sin(state[HEADING]))


@subroutine
def running_cost(p: Parameters, kind: ObjectClass, state: Array) -> float:
    """For each second: of existing, of an odd size, of excess speed, and of wheels that slip."""
    excess = max(math.sqrt(state[VX] ** 2 + state[VY] ** 2) - kind.max_speed, 0.0)
    cost = kind.existence + p.size_reversion * _size_cost(kind, state) + (excess / p.slip) ** 2 / 2
    if kind.wheeled:
        cost += (sideways(state) / p.slip) ** 2 / 2
    return cost


@subroutine
def speed_variance(kind: ObjectClass) -> float:
    """Of a newcomer's velocity along each axis: the top speed is three standard deviations."""
    return (kind.max_speed / 3) ** 2


@subroutine
def passage_cost(hmm: Hmm, kind: ObjectClass, node: Node) -> float:
    """Of appearing or vanishing at a node."""
    return hmm.settings[0].entry_cost * (1.0 if node.border else kind.interior)


@subroutine
def arrival_cost(hmm: Hmm, kind: ObjectClass, node: Node, frame: int) -> float:
    """Of appearing at a node. Whoever is there when the run starts may stand anywhere."""
    settings = hmm.settings[0]
    return settings.entry_cost if frame == settings.start else passage_cost(hmm, kind, node)


@subroutine
def birth_cost(hmm: Hmm, kind: ObjectClass, node: Node, frame: int) -> float:
    speed = (node.state[VX] ** 2 + node.state[VY] ** 2) / (2 * speed_variance(kind))
    return float(arrival_cost(hmm, kind, node, frame) + speed + _size_cost(kind, node.state))


@subroutine
def marginalised_cost(node: Node) -> float:
    """Of a first open state, under the Gaussian that sums up the committed frames."""
    cost = 0.0
    for i in range(STATE):
        for j in range(STATE):
            away = (node.state[i] - node.predicted[i]) * (node.state[j] - node.predicted[j])
            cost += away * node.precision[i, j] / 2
    return cost


@subroutine
def _clearance(kind: ObjectClass, state: Array) -> float:
    """What a vehicle keeps free before it, and behind."""
    return kind.headway * math.sqrt(state[VX] ** 2 + state[VY] ** 2) / 2


@subroutine
def _reach(kind: ObjectClass, state: Array, ux: float, uy: float) -> float:
    """How far a footprint and its clearance, taken as an ellipse, extend along a unit vector."""
    length, width = footprint(kind, state)
    if not kind.wheeled:
        return width
    along = ux * math.cos(state[HEADING]) + uy * math.sin(state[HEADING])
    length += _clearance(kind, state)
    return 1 / math.sqrt(along**2 / length**2 + (1 - along**2) / width**2)


@inlined
def overlap(kind_a: ObjectClass, a: Array, kind_b: ObjectClass, b: Array) -> float:
    """From 0 for such ellipses that at most touch, to 1 for those with the same centre."""
    dx, dy = a[X] - b[X], a[Y] - b[Y]
    sides = kind_a.extent[0] + kind_b.extent[0] + kind_a.extent[1] + kind_b.extent[1]
    ways = kind_a.headway * (abs(a[VX]) + abs(a[VY])) + kind_b.headway * (abs(b[VX]) + abs(b[VY]))
    if dx * dx + dy * dy > (sides + ways / 2) ** 2:
        return 0.0
    apart = math.sqrt(dx * dx + dy * dy) + 1e-9
    dx, dy = dx / apart, dy / apart
    return max(1 - apart / (_reach(kind_a, a, dx, dy) + _reach(kind_b, b, dx, dy)), 0.0)


@inlined
def place(hmm: Hmm, x: float, y: float, layer: int) -> float:
    """A layer of the ground raster, interpolated."""
    settings, raster = hmm.settings[0], hmm.ground
    u, v = (x - settings.corner[0]) / settings.pitch, (y - settings.corner[1]) / settings.pitch
    if not (0 <= u < raster.shape[1] - 1 and 0 <= v < raster.shape[0] - 1):
        return 1e9
    i, j = int(u), int(v)
    near = (i + 1 - u) * raster[j, i, layer] + (u - i) * raster[j, i + 1, layer]
    far = (i + 1 - u) * raster[j + 1, i, layer] + (u - i) * raster[j + 1, i + 1, layer]
    return float(near + (v - j) * (far - near))
