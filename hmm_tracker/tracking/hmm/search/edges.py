"""Measures the edges of an object's silhouette in a mask.

Each edge is scanned across where the filter expects it. An edge that others hide, or that lies
outside the picture, finds a flat score and so says nothing.
"""

import math

from hmm_tracker.jit import flag, i64, inlined, subroutine
from hmm_tracker.tracking.hmm.model.masks import (
    NEAR,
    list_blockers,
    narrow,
    sums,
    unexplained,
)
from hmm_tracker.tracking.hmm.model.records import (
    BANDS,
    BOTTOM,
    LEFT,
    RIGHT,
    TOP,
    Array,
    Hmm,
    Node,
    Outline,
)
from hmm_tracker.tracking.hmm.model.silhouettes import pixel
from hmm_tracker.tracking.hmm.search.kalman import drift_of, observe, variance_along

_STRIPS = 4  # on each side of an edge


@inlined
def _piece(
    outline: Outline, side: int, piece: int, pitch: float
) -> tuple[int, float, float, float]:
    """A straight piece of one side of the outline: its band, its place, and its two ends.

    Left and right have one for each band. At the top and the bottom the outermost band is piece 0,
    and each further one may jut out on the left and on the right.
    """
    if side % 2 == 0:
        top = outline.edges[TOP]
        return (
            piece,
            outline.spans[piece, side // 2],
            top + piece * pitch,
            top + (piece + 1) * pitch,
        )
    depth, inwards = piece // 2, 1 if side == TOP else -1
    band = depth if side == TOP else BANDS - 1 - depth
    left, right = outline.spans[band, 0], outline.spans[band, 1]
    if piece % 2:
        left = max(left, outline.spans[band - inwards, 1]) if depth else right
    elif depth:
        right = min(right, outline.spans[band - inwards, 0])
    return band, outline.edges[side] + inwards * depth * pitch, left, right


@inlined
def _scan(hmm: Hmm, k: int, at: int, c: int, side: int, shift: float, step: int) -> None:
    """Fill the scratch's `scan` with the score of each place of an edge, `step` pixels apart."""
    camera, view, scratch = hmm.cameras[c], hmm.views[at, c], hmm.scratch[0]
    outline, scan, stride = hmm.outlines[0], scratch.scan, camera.columns + 1
    pitch, upright = (outline.edges[BOTTOM] - outline.edges[TOP]) / BANDS, side % 2 == 0
    across, along = (camera.columns, camera.rows) if upright else (camera.rows, camera.columns)
    inward = hmm.parameters[0].scan_inward * (outline.edges[2 + side % 2] - outline.edges[side % 2])
    inner = min(int(inward / step + 0.5), _STRIPS)
    first, last = (-_STRIPS, inner) if side < RIGHT else (-inner, _STRIPS)
    for strip in range(2 * _STRIPS + 1):
        scan[strip] = 0.0
    # A vehicle seen at a slant ends in a tip, which alone says little. A walker's limbs mislead.
    for piece in range(BANDS if upright or hmm.classes[k].wheeled else 1):
        band, edge, start, end = _piece(outline, side, piece, pitch)
        edge, low, high = edge + shift, pixel(start, along), pixel(end, along)
        if high <= low:
            continue
        a, b = pixel(edge + first * step, across), pixel(edge + last * step, across)
        hidden = narrow(scratch, (a, low, b, high) if upright else (low, a, high, b))
        cost, b = view.body_cost * hmm.classes[k].solidity[band], a
        for strip in range(first + 1, last + 1):
            a, b = b, pixel(edge + strip * step, across)
            rect = (a, low, b, high) if upright else (low, a, high, b)
            full, bare = sums(hmm.integrals, view.start, stride, *rect)
            if hidden and full:
                full = unexplained(hmm.integrals, view.start, stride, rect, scratch, i64(NEAR))
            scan[_STRIPS + strip] += view.body_gain * full - cost * bare
    for strip in range(2 * _STRIPS):
        scan[strip + 1] = scan[strip] + (scan[strip + 1] if side >= RIGHT else -scan[strip + 1])


@subroutine
def _moments(scan: Array, step: int, variance: float, scored: bool) -> tuple[float, float]:
    """The mean and variance of an edge's place, under its prior and, if `scored`, the scan."""
    total = first = second = 0.0
    for strip in range(2 * _STRIPS + 1):
        place = (strip - _STRIPS) * step
        score = min(scan[strip] - scan[_STRIPS], 200.0) if scored else 0.0
        weight = math.exp(score - place * place / (2 * variance))
        total, first, second = total + weight, first + weight * place, second + weight * place**2
    return first / total, second / total - (first / total) ** 2 + step * step / 12


@inlined
def measure_edges(hmm: Hmm, k: int, node: Node, frame: int, c: int, others: Array) -> None:
    scratch, edges, p = hmm.scratch[0], hmm.outlines[0].edges, hmm.parameters[0]
    at, region = frame % hmm.settings[0].ring, hmm.outlines[1].box
    width, height = edges[RIGHT] - edges[LEFT], edges[BOTTOM] - edges[TOP]
    region[LEFT], region[RIGHT] = edges[LEFT] - 1.5 * width, edges[RIGHT] + 1.5 * width
    region[TOP], region[BOTTOM] = edges[TOP] - height, edges[BOTTOM] + height
    list_blockers(hmm, frame, c, region, others)
    jitter = p.edge_error**2 * width * height + 0.25
    for side in (LEFT, RIGHT, BOTTOM, TOP):
        row, size = scratch.jacobian[side], height if side % 2 else width
        prior = variance_along(node, row, scratch.vectors[2]) + jitter
        step = max(int(min(p.scan_reach * math.sqrt(prior), size) / _STRIPS + 0.5), 1)
        drift = drift_of(node, row)
        _scan(hmm, k, at, c, side, drift, step)
        mean, variance = _moments(scratch.scan, step, prior, flag(True))
        slope = mean / variance
        precision = 1 / variance - 1 / _moments(scratch.scan, step, prior, flag(False))[1]
        precision = max(precision, abs(slope) / (_STRIPS * step))
        if precision * prior > 1e-3:
            observe(node, row, slope / precision, 1 / precision + jitter, scratch)
