"""Keeps the M best of a list of candidates, without spending the beam on one kind of answer."""

import numpy as np

from hmm_tracker.jit import subroutine
from hmm_tracker.tracking.hmm.kernels.copying import assign
from hmm_tracker.tracking.hmm.kernels.layout import NONE, Record, Table, i64, u64
from hmm_tracker.tracking.hmm.kernels.silhouettes import mix

OPEN_SHARE = 0.7  # of the beam; the rest is for hypotheses with other objects or classes
PER_CAST = 3
SAME_CAST = 0.4  # of the margin: how far behind the best of its own cast a hypothesis may be


@subroutine
def _sink(heap: Table, at: int, count: int) -> None:
    spare, score = len(heap) - 1, heap[at].score
    assign(heap[spare], heap[at])
    while 2 * at + 1 < count:
        left = 2 * at + 1
        # Without a branch, as no processor can predict which child is the better.
        child = left + i64((left + 1 < count) & (heap[u64(left + 1)].score > heap[u64(left)].score))
        if heap[u64(child)].score <= score:
            break
        assign(heap[u64(at)], heap[u64(child)])
        at = child
    assign(heap[at], heap[spare])


@subroutine
def make_heap(heap: Table, count: int, floor: float) -> int:
    """Order the candidates that score at least `floor`, best on top; returns their number."""
    kept = i64(0)
    for i in range(count):
        if heap[i].score >= floor:
            assign(heap[kept], heap[i])
            kept += 1
    for at in range(kept // 2 - 1, -1, -1):
        _sink(heap, at, kept)
    return kept


@subroutine
def pop(heap: Table, count: int) -> Record:
    """Remove the best of `count` candidates. It stays valid until the next call."""
    assign(heap[len(heap) - 2], heap[0])
    assign(heap[0], heap[count - 1])
    _sink(heap, i64(0), count - 1)
    return heap[len(heap) - 2]


@subroutine
def role(label: int, kind: int) -> np.uint64:
    """One object's part of a hypothesis's `cast`."""
    return mix(label * 16 + kind + 1)


@subroutine
def summarise(row: Record, columns: int, nodes: Table) -> None:
    """Set a hypothesis's key and cast from its live nodes."""
    row.key = row.cast = np.uint64(0)
    for column in range(columns):
        if row.pose[column] != NONE:
            node = nodes[row.node[column]]
            row.key += node.key
            row.cast += role(node.label, i64(node.kind))


@subroutine
def has_room(run: Record, kept: Table, count: int, cast: np.uint64, score: float) -> bool:
    """Whether a hypothesis with this cast and score may follow the `count` that are kept."""
    alike = 0
    for i in range(count):
        if kept[i].cast == cast:
            if alike == 0 and score < kept[i].score - SAME_CAST * run.margin:
                return False
            if count < OPEN_SHARE * run.width:
                return True
            alike += 1
    return alike < PER_CAST


@subroutine
def is_new(kept: Table, count: int, key: np.uint64) -> bool:
    """Viterbi's maximum: of all the paths to one state, only the first and best survives."""
    same = 0
    for i in range(count):
        same += kept[i].key == key
    return same == 0
