"""The whole objective, as what one path adds to a set of others.

    score = sum over frames of [masks + colours + flow + boxes - collisions]
            - sum over paths of priors

No term depends on the order or the labels of the paths, so adding up `path_gain` in any order
gives the same score.
"""

import math

import numpy as np

from hmm_tracker.jit import i64, inlined, lean_kernel, subroutine
from hmm_tracker.tracking.hmm.model import motion
from hmm_tracker.tracking.hmm.model.appearance import colour_gain
from hmm_tracker.tracking.hmm.model.boxes import box_gain
from hmm_tracker.tracking.hmm.model.flow import flow_gain
from hmm_tracker.tracking.hmm.model.masks import mask_gain, weigh
from hmm_tracker.tracking.hmm.model.records import (
    BANDS,
    HEADING,
    STATE,
    VX,
    Array,
    Hmm,
    X,
    Y,
)
from hmm_tracker.tracking.hmm.model.silhouettes import draw_outline, footprint, rasterise

POSE_STEP = 1 / 32
"""Of the grid of poses, in radians of heading and in logs of size."""


@inlined
def _draw_view(hmm: Hmm, path: int, at: int, c: int) -> None:
    camera, view, outline = hmm.cameras[c], hmm.views[at, c], hmm.outlines[0]
    k, pose, ours = (
        hmm.paths[path].kind,
        hmm.nodes[path, at].pose,
        hmm.silhouettes[path, at, c],
    )
    if not draw_outline(camera, view, hmm.classes[k], k, pose, outline):
        ours.seen = ours.own = ours.body = ours.around = 0
        for side in range(4):
            ours.halo[side] = 0
            for band in range(BANDS):
                ours.bands[band, side] = 0
        return
    rasterise(camera, outline, view.halo, ours)
    weigh(hmm.integrals, view, camera.columns + 1, hmm.classes[k].solidity, ours)
    if view.lag:
        later = hmm.scratch[0].vectors[0]
        for i in range(STATE):
            later[i] = pose[i] + (view.lag * pose[VX + i] if i < 2 else 0.0)
        draw_outline(camera, view, hmm.classes[k], k, later, outline)
    for side in range(4):
        ours.box[side] = outline.box[side]


@subroutine
def draw(hmm: Hmm, path: int, frame: int) -> None:
    """Bring a node's silhouettes and its place up to date with its state."""
    settings = hmm.settings[0]
    at, kind, seen = frame % settings.ring, hmm.classes[hmm.paths[path].kind], 0.0
    node = hmm.nodes[path, at]
    pace = 1.0 if len(hmm.cameras) == 1 else 0.25  # m/s; a clock's error moves a silhouette by it
    for i in range(STATE):
        step = settings.cell if i < VX else pace if i < HEADING else POSE_STEP
        value = np.floor(node.state[i] / step + 0.5) * step
        node.drawn &= value == node.pose[i]
        node.pose[i] = value
    if node.drawn:
        return
    for c in range(len(hmm.cameras)):
        _draw_view(hmm, path, at, c)
        seen = max(seen, hmm.silhouettes[path, at, c].seen)
    node.outside = motion.place(hmm, node.pose[X], node.pose[Y], i64(0))
    gate = motion.place(hmm, node.pose[X], node.pose[Y], i64(1))
    node.border = min(-node.outside, gate) < footprint(kind, node.pose)[0] or seen < 0.5
    node.drawn = True


@subroutine
def frame_gain(hmm: Hmm, path: int, frame: int, others: Array) -> float:
    """What a drawn node adds to the `others` in its frame, less its running cost."""
    settings, p = hmm.settings[0], hmm.parameters[0]
    at, kind = frame % settings.ring, hmm.classes[hmm.paths[path].kind]
    state, gain = hmm.nodes[path, at].state, 0.0
    for c in range(len(hmm.cameras)):
        ours, view = hmm.silhouettes[path, at, c], hmm.views[at, c]
        if view.body_gain:
            gain += mask_gain(hmm, frame, c, ours, others)
        if view.sample_count and ours.body:
            gain += colour_gain(hmm, frame, c, path, others)
        if view.vector_count:
            gain += flow_gain(hmm, frame, c, path, others)
        if view.detector_ran and ours.seen > 0:
            gain += box_gain(hmm, frame, c, path, others)
    cost = motion.running_cost(p, kind, state)
    for other in others:
        theirs = hmm.paths[other]
        if theirs.first <= frame <= theirs.last:
            their_kind = hmm.classes[theirs.kind]
            shared = motion.overlap(kind, state, their_kind, hmm.nodes[other, at].state)
            cost += min(kind.stiffness, their_kind.stiffness) * shared * shared
    return gain - cost * hmm.frames[at].dt


@lean_kernel
def path_gain(hmm: Hmm, path: int, others: Array) -> float:
    """What a path adds to the score of the `others`. Leaves each frame's part in its node."""
    settings, ours = hmm.settings[0], hmm.paths[path]
    kind, ring, total = hmm.classes[ours.kind], settings.ring, -ours.switch_cost
    for frame in range(ours.first, ours.last + 1):
        node = hmm.nodes[path, frame % ring]
        draw(hmm, path, frame)
        node.gain = frame_gain(hmm, path, frame, others)
        if frame > ours.first:
            before, dt = hmm.nodes[path, (frame - 1) % ring], hmm.frames[frame % ring].dt
            node.gain -= motion.transition_cost(
                hmm.parameters[0], kind, before.state, node.state, dt
            )
        elif ours.has_past:
            total -= motion.marginalised_cost(node)
        else:
            total -= motion.birth_cost(hmm, kind, node, frame)
        total += node.gain
    if ours.last < settings.newest and (ours.has_past or ours.first <= ours.last):
        total -= motion.passage_cost(hmm, kind, hmm.nodes[path, ours.last % ring])
    return total if math.isfinite(total) else -math.inf


@lean_kernel
def joint_gain(hmm: Hmm, paths: Array, given: int) -> float:
    """What the paths after the first `given` add to the score of those."""
    total = 0.0
    for i in range(given, len(paths)):
        total += path_gain(hmm, paths[i], paths[:i])
    return total
