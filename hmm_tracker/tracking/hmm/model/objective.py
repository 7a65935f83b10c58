"""The whole objective, as what one path adds to a set of others.

    score = sum over frames of [masks + flow + boxes - collisions] - sum over paths of priors

No term depends on the order or the labels of the paths, so adding up `path_gain` in any order
gives the same score.
"""

import math

import numpy as np

from hmm_tracker.jit import i64, lean_kernel, subroutine
from hmm_tracker.tracking.hmm.model import motion
from hmm_tracker.tracking.hmm.model.boxes import box_gain
from hmm_tracker.tracking.hmm.model.flow import flow_gain
from hmm_tracker.tracking.hmm.model.masks import mask_gain, weigh
from hmm_tracker.tracking.hmm.model.records import (
    BANDS,
    HEADING,
    STATE,
    VX,
    Array,
    Scene,
    X,
    Y,
)
from hmm_tracker.tracking.hmm.model.silhouettes import draw_outline, footprint, rasterise

POSE_STEP = 1 / 32
"""Of the grid of poses, in radians of heading and in logs of size."""


@subroutine
def _draw_view(scene: Scene, path: int, at: int, c: int) -> None:
    camera, view, outline = scene.cameras[c], scene.views[at, c], scene.outlines[0]
    k, pose, ours = (
        scene.paths[path].kind,
        scene.nodes[path, at].pose,
        scene.silhouettes[path, at, c],
    )
    if not draw_outline(camera, view, scene.classes[k], k, pose, outline):
        ours.seen = ours.own = ours.body = ours.around = 0
        for side in range(4):
            ours.halo[side] = 0
            for band in range(BANDS):
                ours.bands[band, side] = 0
        return
    rasterise(camera, outline, view.halo, ours)
    weigh(scene.integrals, view, camera.columns + 1, scene.classes[k].solidity, ours)
    if view.lag:
        later = scene.scratch[0].vectors[0]
        for i in range(STATE):
            later[i] = pose[i] + (view.lag * pose[VX + i] if i < 2 else 0.0)
        draw_outline(camera, view, scene.classes[k], k, later, outline)
    for side in range(4):
        ours.box[side] = outline.box[side]


@subroutine
def draw(scene: Scene, path: int, frame: int) -> None:
    """Bring a node's silhouettes and its place up to date with its state."""
    settings = scene.settings[0]
    at, kind, seen = frame % settings.ring, scene.classes[scene.paths[path].kind], 0.0
    node = scene.nodes[path, at]
    for i in range(STATE):
        step = settings.cell if i < VX else 1.0 if i < HEADING else POSE_STEP
        value = np.floor(node.state[i] / step + 0.5) * step
        node.drawn &= value == node.pose[i]
        node.pose[i] = value
    if node.drawn:
        return
    for c in range(len(scene.cameras)):
        _draw_view(scene, path, at, c)
        seen = max(seen, scene.silhouettes[path, at, c].seen)
    node.outside = motion.place(scene, node.pose[X], node.pose[Y], i64(0))
    gate = motion.place(scene, node.pose[X], node.pose[Y], i64(1))
    node.border = min(-node.outside, gate) < footprint(kind, node.pose)[0] or seen < 0.5
    node.drawn = True


@subroutine
def frame_gain(scene: Scene, path: int, frame: int, others: Array) -> float:
    """What a drawn node adds to the `others` in its frame, less its running cost."""
    settings, p = scene.settings[0], scene.parameters[0]
    at, kind = frame % settings.ring, scene.classes[scene.paths[path].kind]
    state, gain = scene.nodes[path, at].state, 0.0
    for c in range(len(scene.cameras)):
        ours, view = scene.silhouettes[path, at, c], scene.views[at, c]
        if view.body_gain:
            gain += mask_gain(scene, frame, c, ours, others)
        if view.vector_count:
            gain += flow_gain(scene, frame, c, path, others)
        if view.looked and ours.seen > 0:
            gain += box_gain(scene, frame, c, path, others)
    cost = motion.running_cost(p, kind, state)
    for other in others:
        theirs = scene.paths[other]
        if theirs.first <= frame <= theirs.last:
            their_kind = scene.classes[theirs.kind]
            shared = motion.overlap(kind, state, their_kind, scene.nodes[other, at].state)
            cost += min(kind.stiffness, their_kind.stiffness) * shared * shared
    return gain - cost * scene.frames[at].dt


@lean_kernel
def path_gain(scene: Scene, path: int, others: Array) -> float:
    """What a path adds to the score of the `others`. Leaves each frame's part in its node."""
    settings, ours = scene.settings[0], scene.paths[path]
    kind, ring, total = scene.classes[ours.kind], settings.ring, -ours.debt
    for frame in range(ours.first, ours.last + 1):
        node = scene.nodes[path, frame % ring]
        draw(scene, path, frame)
        node.gain = frame_gain(scene, path, frame, others)
        if frame > ours.first:
            before, dt = scene.nodes[path, (frame - 1) % ring], scene.frames[frame % ring].dt
            node.gain -= motion.transition_cost(
                scene.parameters[0], kind, before.state, node.state, dt
            )
        elif ours.anchored:
            total -= motion.anchor_cost(node)
        else:
            total -= motion.birth_cost(scene, kind, node, frame)
        total += node.gain
    if ours.last < settings.newest and (ours.anchored or ours.first <= ours.last):
        total -= motion.passage_cost(scene, scene.nodes[path, ours.last % ring])
    return total if math.isfinite(total) else -math.inf


@lean_kernel
def joint_gain(scene: Scene, paths: Array, given: int) -> float:
    """What the paths after the first `given` add to the score of those."""
    total = 0.0
    for i in range(given, len(paths)):
        total += path_gain(scene, paths[i], paths[:i])
    return total
