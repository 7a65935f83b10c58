"""Finds the paths that one path could be confused with."""

import math

from hmm_tracker.jit import lean_kernel
from hmm_tracker.tracking.hmm.model.records import VX, VY, Array, Hmm, X, Y
from hmm_tracker.tracking.hmm.model.silhouettes import meet


@lean_kernel
def contacts(hmm: Hmm, path: int, others: Array, shares: Array) -> None:
    """Write for each of the `others` the share of its views in which it meets `path`'s halo."""
    ours, ring = hmm.paths[path], hmm.settings[0].ring
    for i, other in enumerate(others):
        theirs, count = hmm.paths[other], 0
        for frame in range(max(ours.first, theirs.first), min(ours.last, theirs.last) + 1):
            for c in range(len(hmm.cameras)):
                seen = hmm.silhouettes[other, frame % ring, c]
                count += seen.seen > 0 and meet(
                    hmm.silhouettes[path, frame % ring, c].halo, seen.box
                )
        shares[i] = count / max(theirs.last - theirs.first + 1, 1)


@lean_kernel
def splice_candidates(hmm: Hmm, heads: Array, tail: int, frames: Array, distances: Array) -> None:
    """Write for each of the `heads` where `tail` comes nearest to it, or to where it was going.

    Under a distance of one, `tail` could be its future.
    """
    theirs, ring = hmm.paths[tail], hmm.settings[0].ring
    for i, head in enumerate(heads):
        ours, coasted, distances[i] = hmm.paths[head], 0.0, math.inf
        length = max(hmm.classes[ours.kind].extent[0], hmm.classes[theirs.kind].extent[0])
        for frame in range(ours.first, theirs.last + 1 if ours.first <= ours.last else 0):
            coasted += hmm.frames[frame % ring].dt * (frame > ours.last)
            if frame < theirs.first:
                continue
            here = hmm.nodes[head, min(frame, ours.last) % ring].state
            there = hmm.nodes[tail, frame % ring].state
            dx, dy = (
                here[X] + coasted * here[VX] - there[X],
                here[Y] + coasted * here[VY] - there[Y],
            )
            reach = 1 + length + coasted * (1 + math.sqrt(here[VX] ** 2 + here[VY] ** 2)) / 2
            distance = math.sqrt(dx * dx + dy * dy) / reach
            if distance < distances[i]:
                frames[i], distances[i] = frame, distance
            if frame > ours.last:
                break
