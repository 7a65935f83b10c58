"""The records and arrays that the kernels share.

Ground positions are metres from the site's local origin, rectangles are half-open in mask
pixels, and scores are log probabilities in nats.
"""

from typing import Any, NamedTuple, cast

import numpy as np

Record = Any
"""One element of a structured array."""
Table = Any
"""A structured array."""

# numba compiles a function again for every literal and width of number that it is called with.
# These casts give each function one signature.
i64 = cast(type[int], np.int64)
f64 = cast(type[float], np.float64)
u64 = cast(type[int], np.uint64)
"""As an index, it spares numba's test for one that counts from the end."""
flag = cast(type[bool], np.bool_)

NONE = -1
"""In place of a node or a pose: the object is not there."""
NAT = 65536.0
"""Units of an integral image in one nat. Whole numbers keep rectangle sums exact."""
BANDS = 6
"""The most rectangles that one silhouette is cut into."""
HEADINGS = 24
"""Steps in half a turn; a cuboid looks the same from behind."""
BLOCK = 4
"""Side in pixels of the blocks in which births are sought."""
COLUMNS = 16
"""The most objects in a group, counting those that only some of its hypotheses hold."""
LENS_SAMPLES = 1024
LENS_REACH = 2.0
"""The lens table covers tan(angle / 2) up to this."""
MAX_LABELS = 1024
"""The most objects that may be under consideration at once."""
MAX_BLOCKERS = 256
MAX_TRIALS = 48
"""The most poses that one local search evaluates."""


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


RECT = _record(left="i2", top="i2", right="i2", bottom="i2")

CAMERA = _record(
    rotation=("f8", (3, 3)),
    position=("f8", 3),
    focal=("f8", 2),
    centre=("f8", 2),
    tangential=("f8", 2),
    field="f8",  # tan(angle / 2) beyond which a point is behind the lens
    overhead="?",
    columns="i8",
    rows="i8",
    start="i8",  # of its integral image
    weight="f8",  # of its evidence in this step; zero if it sent nothing
    girth="f8",  # log of the factor by which its masks broaden a class with no heading
    learnt_girth="f8",  # which `girth` follows in steps
    watched="f8",  # seconds for which it had a lone walker in view
    patchy="f8",  # and those of them in which its mask showed little of the walker
    pardon="f8",  # share of a full silhouette that it may miss of what other cameras see
    lens=("f4", LENS_SAMPLES + 2),  # image radius over tan(angle / 2)
)

KIND = _record(
    length="f8",
    width="f8",
    height="f8",
    roof="f8",
    max_speed="f8",
    cell="f8",
    worth="f8",  # evidence of a full silhouette, relative to the smallest class
    bulk="f8",  # log of its area over that of the smallest vehicle; zero if it is no larger
    turns="?",  # whether it has a heading
    ridden="?",  # whether it is shaped like someone on two wheels
)

POSE = _record(key="i8", x="f4", y="f4", heading="f4", cos="f4", sin="f4", kind="i4")
"""A grid cell, heading and class: the part of an object's state that the cameras see."""

SHAPE = _record(bands="i4", area="f4", seen="f4")
"""A pose in one camera: its number of bands, its area in pixels, and the share of it in view."""

NODE = _record(
    label="i8",  # the same along one object's history
    frame="i8",
    predicted="i8",  # the last frame into which it was predicted
    key="u8",  # equal for nodes that are practically the same state
    time="f8",
    parent="i4",
    child="i4",
    sibling="i4",
    pose="i4",  # where it is; once predicted, where it is expected
    kind="i4",
    x="f4",
    y="f4",
    mean=("f4", 4),  # filtered x, y, vx, vy
    cov=("f4", (4, 4)),
    noise=("f4", 3),  # xx, xy, yy of a pose about the true position
    inverse=("f4", 3),  # of the innovation's covariance
    heading="f4",
    heading_var="f4",
    age="f4",
    solo="f4",  # seconds for which it was seen on its own
    hidden="f4",  # seconds for which it has explained next to nothing
    support="f4",  # the share of a full silhouette's evidence that it alone explains
    worth="f4",  # that evidence, in this step
    area="f4",  # the side of its largest silhouette in view, in pixels
    upkeep="f4",  # the cost of living through this step
    exit_cost="f4",
    origin=("f4", 2),
    border="?",  # whether objects come and go where it is
    sure="f4",  # seconds for which it was seen clearly as its class
    proven="?",  # born outside the gates, or has moved since
)
"""One object in one frame. Hypotheses share nodes, and a node's parents are its history."""

HYPOTHESIS = _record(
    score="f8",
    key="u8",  # sum of its live nodes' keys, so that it ignores which object has which label
    cast="u8",  # the same for hypotheses with the same labels and classes
    node=("i4", COLUMNS),  # an object that has left keeps its last node
    pose=("i4", COLUMNS),
)

GROUP = _record(first="i8", count="i8", columns="i8")
"""Objects that interact, with their own beam: `count` hypotheses, best first."""

MEMBER = _record(group="i8", column="i8", root="i8", size="i8", labels="i8", pose="i8", label="i8")
"""One column of a group. `pose` is its pose in the group's best hypothesis."""

CANDIDATE = _record(score="f8", gain="f4", source="i4", choice="i4", jump="?")
"""A way to extend hypothesis `source`: by a pose, or by another group's hypothesis."""

TRIAL = _record(pose="i8", gain="f8", value="f8")

ESTIMATE = _record(
    label="i8",
    kind="i8",
    x="f8",
    y="f8",
    vx="f8",
    vy="f8",
    heading="f8",
    weight="f8",  # how clearly it was seen, and so how much its class counts
    support="f8",
    life="f8",  # seconds from its birth to the last that is known of it
    proven="?",
    outside="f8",  # distance to the area; negative inside
    border="?",  # whether objects come and go here
)

RUN = _record(
    frame="i8",
    committed="i8",
    time="f8",
    dt="f8",
    evidence="f8",  # of a full silhouette of the smallest class, in this step
    margin="f8",  # a hypothesis this far behind the best is dropped
    fading="f8",  # the power with which a dissenter's margin shrinks as the delay runs out
    beam="i8",
    width="i8",  # the beam, narrowed if the work bound requires it
    entry_cost="f8",
    max_hidden="f8",
    slots="i8",  # frames in the ring of nodes
    nodes="i8",  # made in this step
    poses="i8",
    labels="i8",
    groups="i8",
    members="i8",
    added="i8",  # columns made by splits in this step
    limited="?",  # a bound on work or memory bit in this step
    overruled="?",  # a tie was broken since the last commit
    corner=("f8", 2),  # of the raster of places
    pitch="f8",
)

SCRATCH = _record(
    corners=("f8", (8, 2)),
    blockers=("i4", (MAX_BLOCKERS, 4)),
    pieces=("i4", (3 * MAX_BLOCKERS + 4, 5)),
    others=("i4", MAX_LABELS + COLUMNS),
    labels=("i8", MAX_LABELS + COLUMNS),  # of the others
    gain=("f8", (4, 2)),
)


class Scene(NamedTuple):
    """What the likelihood needs. Pose 0 is invisible, and stands in when the cache is full."""

    run: Table
    cameras: Table
    kinds: Table
    poses: Table
    index: Any
    """Open-addressed hash table of poses."""
    shapes: Table
    """poses x cameras"""
    rects: Table
    """poses x cameras x (the bounding box, then the bands)"""
    integrals: Any
    scratch: Table


class Ground(NamedTuple):
    outside: Any
    """Raster of the distance to the area; negative inside."""
    gated: Any
    """Raster of the gates."""


class Search(NamedTuple):
    """The beams. Regrouping goes from `groups` and `rows` to the `next_` pair, and search back."""

    nodes: Table
    groups: Table
    rows: Table
    next_groups: Table
    next_rows: Table
    spare: Table
    candidates: Table
    trials: Table
    members: Table
    reach: Table
    """members x cameras: the box around all of a member's expected silhouettes"""
