"""The records and arrays that the kernels share.

Ground positions are metres from the site's local origin, rectangles are half-open in mask
pixels, and scores are log probabilities in nats. Each class here describes one row of a NumPy
structured array, which `table` makes; kernels and Python read its fields as attributes.
"""

from typing import Annotated, Any, NamedTuple, Protocol, TypeVar, cast, get_type_hints

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.tracking.hmm.parameters import Parameters

Array = NDArray[Any]
R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)

X, Y, VX, VY, HEADING, LENGTH, WIDTH, HEIGHT = range(8)
STATE = 8
"""An object's state: its centre, velocity and heading, and the log of its size over its class's."""
LEFT, TOP, RIGHT, BOTTOM = range(4)
BANDS = 6
"""The rectangles that a silhouette is cut into, from the top down."""
UNIT = 1 << 18
"""What a full reference silhouette adds up to in an integral image, which keeps sums exact."""
BLOCK = 4
"""Side in pixels of the blocks that share a weight."""
LENS_SAMPLES, LENS_REACH = 1024, 2.0
"""The lens table covers tan(angle / 2) up to LENS_REACH."""
SIZE_BINS = 6
"""Octaves of apparent size, from 8 pixels, for which a detector's hit rate is kept."""
MAX_CLASSES, MAX_BOXES, MAX_VECTORS, MAX_BLOCKERS, MAX_PATHS = 16, 128, 512, 256, 2048
MAX_SAMPLES = 1024
GROUP = 16
"""Flow vectors in a row, which a search passes over together."""

Vector = Annotated[Array, "f8", STATE]
Matrix = Annotated[Array, "f8", (STATE, STATE)]


class Table(Protocol[R_co]):
    """A structured array of one kind of record."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: int | tuple[int, ...], /) -> R_co: ...


class Camera:
    rotation: Annotated[Array, "f8", (3, 3)]
    position: Annotated[Array, "f8", 3]
    focal: Annotated[Array, "f8", 2]
    centre: Annotated[Array, "f8", 2]
    tangential: Annotated[Array, "f8", 2]
    field: float  # tan(angle / 2) beyond which a point is behind the lens
    overhead: bool
    columns: int
    rows: int
    start: int  # of its integral image, within a frame's
    lens: Annotated[Array, "f4", LENS_SAMPLES + 2]  # image radius over tan(angle / 2)


class ObjectClass:
    extent: Annotated[Array, "f8", 3]  # length, width, height
    spread: Annotated[Array, "f8", 3]  # standard deviations of their logs
    scale: float  # the mean of those logs; it is learnt, and the same for all classes
    roof: float
    solidity: Annotated[Array, "f8", BANDS]  # how much background counts against each band
    max_speed: float
    acceleration: float  # spectral density, m^2/s^3
    existence: float  # nats a second
    interior: float  # entries, to appear or vanish away from any border
    headway: float  # s of its own way that it keeps clear
    stiffness: float  # nats a second for sharing its centre with one that is no smaller
    rim: float  # m outside the area to which it is followed
    wheeled: bool  # whether it has a heading


class Box:
    """One detection."""

    edges: Annotated[Array, "f8", 4]
    errors: Annotated[Array, "f8", 4]  # their standard deviations
    cut: Annotated[Array, "u1", 4]  # by the picture's border
    gain: Annotated[Array, "f8", MAX_CLASSES]  # nats for a perfect match with each class


class FlowVector:
    """The optical flow at one place in a mask."""

    x: int
    y: int
    velocity: Annotated[Array, "f8", 2]  # pixels a second
    sigma: float  # its standard deviation
    jacobian: Annotated[Array, "f8", (2, 2)]  # of that velocity, on the ground velocity 1 m away
    gain: float  # nats for an object that moves just so
    still: float  # its fit to standing still


class Sample:
    """The foreground's colour at one place in a mask."""

    x: int
    y: int
    colour: Annotated[Array, "f4", 3]  # log brightness and two log hues, in standard deviations
    share: float  # of a silhouette
    gain: float  # nats for an object of just that colour


class View:
    """One camera in one frame: what it sent, and what had been learnt of it by then."""

    start: int  # of its integral image
    body_gain: float  # nats for each unit of foreground in a silhouette; zero without a mask
    halo_gain: float
    body_cost: float  # and of background
    halo_cost: float
    miss_cost: float  # the most that an object loses here, in all
    profile: Annotated[Array, "f8", (MAX_CLASSES, BANDS)]  # each band's share of the cuboid's width
    halo: Annotated[Array, "f8", 4]  # its width on each side, over the root of a silhouette's area
    skew: float  # s by which its picture is later than its stamp says
    shift: Annotated[Array, "f8", 2]  # m by which it sees everything displaced
    tint: Annotated[Array, "f8", 3]  # what it adds to every colour
    sample_count: int
    vector_count: int
    groups: Annotated[
        Array, "i2", (MAX_VECTORS // GROUP, 4)
    ]  # the rectangle about each GROUP of them
    detector_ran: bool
    lag: float  # s from this frame to the detector's picture
    unboxed_cost: Annotated[Array, "f8", SIZE_BINS]
    box_count: int
    mask_quality: float  # foreground's share inside the objects that boxes confirm, less around
    box_quality: float  # the fit of boxes to the objects that masks confirm
    boxed: float  # the share of all objects that a box confirms


class Frame:
    dt: float  # s since the one before


class Outline:
    """A state's picture in one camera, before it is rounded to pixels."""

    spans: Annotated[Array, "f8", (BANDS, 2)]  # each band's left and right
    edges: Annotated[Array, "f8", 4]  # of the silhouette; left and right are means over the bands
    box: Annotated[Array, "f8", 4]  # around the cuboid
    corners: Annotated[Array, "f8", (5, 8)]  # of the cuboid, base first: column, row and scratch


class Silhouette:
    """One object in one view."""

    bands: Annotated[Array, "i2", (BANDS, 4)]
    halo: Annotated[Array, "i2", 4]
    box: Annotated[Array, "f4", 4]  # where a detector should see it
    seen: float  # the share of it that lies in the picture
    body: int  # foreground in its bands
    around: int  # and in its halo
    own: float  # the terms that no other object changes


class Node:
    """One object in one frame."""

    state: Vector
    pose: Vector  # the state, rounded to the grid on which silhouettes are drawn
    drawn: bool  # whether its silhouettes are those of `pose`
    border: bool  # whether objects come and go here
    outside: float  # m from the area; negative inside
    gain: float  # its share of the frame's score, when the path was last scored
    information: Matrix  # the frame's evidence as a Gaussian: its inverse covariance
    information_vector: Vector  # and that times its mean
    predicted: Vector  # the Kalman filter, before that evidence
    precision: Matrix
    mean: Vector  # and after it
    covariance: Matrix


class Path:
    """One object through the open frames."""

    kind: int
    first: int
    last: int  # `first - 1` if it ended with the committed frames
    has_past: bool  # it has committed frames; its first prediction is their marginalised prior
    switch_cost: float  # nats for a change from the class that was committed
    looks: Annotated[Array, "f8", (BANDS, 4)]  # each band's colour, and how much of it was seen


class Settings:
    """What holds for every frame."""

    entry_cost: float
    evidence: float  # nats a second
    cell: float  # m between poses
    ring: int  # frames that the arrays hold; frame f is at f % ring
    start: int  # the first frame of the run, in which objects may stand anywhere
    oldest: int  # the first open frame
    newest: int
    corner: Annotated[Array, "f8", 2]  # of the ground raster
    pitch: float


class Scratch:
    blockers: Annotated[Array, "i8", (3, MAX_BLOCKERS, 4)]  # in the layers that `masks` names
    blocker_count: Annotated[Array, "i8", 3]
    pieces: Annotated[Array, "i8", (3 * MAX_BLOCKERS + 4, 5)]
    listed: Annotated[Array, "u8", MAX_VECTORS]  # flow vectors, or paths
    claims: Annotated[Array, "f8", MAX_VECTORS]  # and their best fits to others
    jacobian: Annotated[Array, "f8", (8, STATE)]  # of an outline's edges, then its box
    scan: Annotated[Array, "f8", 16]
    vectors: Annotated[Array, "f8", (5, STATE)]
    matrix: Matrix


class Hmm(NamedTuple):
    """The model, its evidence and its paths: all that a score depends on."""

    parameters: Table[Parameters]
    settings: Table[Settings]
    cameras: Table[Camera]
    classes: Table[ObjectClass]
    ground: Array
    """Rows x columns x 2: m outside the area, and m from the nearest gate."""
    frames: Table[Frame]
    views: Table[View]
    """ring x cameras"""
    boxes: Table[Box]
    """ring x cameras x MAX_BOXES"""
    flow: Table[FlowVector]
    """ring x cameras x MAX_VECTORS"""
    samples: Table[Sample]
    """ring x cameras x MAX_SAMPLES, from left to right"""
    integrals: Array
    """Weighted foreground in the upper 32 bits, and weighted background in the lower."""
    paths: Table[Path]
    nodes: Table[Node]
    """paths x ring"""
    silhouettes: Table[Silhouette]
    """paths x ring x cameras"""
    outlines: Table[Outline]
    """Two, as scratch."""
    scratch: Table[Scratch]


_DTYPES: dict[type, np.dtype[Any]] = {}


def table(record: type[R], *shape: int) -> Table[R]:
    """An array of zeroed records."""
    if record not in _DTYPES:
        hints = get_type_hints(record, include_extras=True)
        fields = [(name, *getattr(hint, "__metadata__", [hint])) for name, hint in hints.items()]
        _DTYPES[record] = np.dtype((np.record, np.dtype(fields, align=True)), align=True)
    return cast(Table[R], np.zeros(shape, _DTYPES[record]))


def columns(records: Table[Any]) -> Array:
    """The same array, to be indexed by field name or by slices."""
    return cast(Array, records)
