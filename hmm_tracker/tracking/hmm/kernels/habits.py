"""Learns from lone walkers what each camera's masks are like: how broad, and how patchy.

Blur, coats and shadows fatten a mask, and poor contrast thins it. A box that is too narrow leaves
enough over to feed a second one, and a box that is too broad is mostly background. A camera whose
masks are often patchy must not veto what another one sees.
"""

import math

from hmm_tracker.jit import lean_kernel, subroutine
from hmm_tracker.tracking.hmm.kernels.layout import NONE, Record, Scene, Search, Table
from hmm_tracker.tracking.hmm.kernels.silhouettes import within

# Shares of its box that a walker's mask fills.
FILL = 0.7  # the aim
PATCHY = 0.35
HIDDEN = 0.2  # less says nothing about breadth
MAX_PARDON = 0.45  # of a full silhouette's evidence
PRIOR_S = 2.0  # what is assumed at the start counts as this long a sighting
MEMORY_S = 60.0
# Logs of factors on a width.
MAX_ERROR = 0.25  # two people in one box say no more than this
MAX_GIRTH = 0.55
STEP = 0.05  # silhouettes are cut again only for this much of a change


@subroutine
def _note(camera: Record, fill: float, dt: float) -> None:
    kept = 1 - dt / MEMORY_S
    camera.watched = kept * camera.watched + dt
    camera.patchy = kept * camera.patchy + dt * (fill < PATCHY)
    if fill > HIDDEN:
        error = math.log(fill / FILL) + camera.girth - camera.learnt_girth
        change = min(max(error, -MAX_ERROR), MAX_ERROR) * dt / (camera.watched + PRIOR_S)
        camera.learnt_girth = min(max(camera.learnt_girth + change, -MAX_GIRTH), MAX_GIRTH)


@lean_kernel
def learn(scene: Scene, search: Search, c: int, mask: Table) -> bool:
    """Measure camera `c`'s lone walkers. Returns whether its silhouettes must be cut again."""
    run, camera, members = scene.run[0], scene.cameras[c], search.members
    for m in range(run.members):
        pose = members[m].pose
        if pose == NONE or scene.kinds[scene.poses[pose].kind].turns:
            continue
        shape, box = scene.shapes[pose, c], scene.rects[pose, c, 0]
        rim = (box.right - box.left) // 2
        lone = shape.seen > 0.9 and rim <= box.left and box.right + rim <= camera.columns
        for n in range(run.members):
            if lone and n != m and members[n].pose != NONE:
                lone = not within(box, scene.rects[members[n].pose, c, 0], rim)
        if lone:
            filled = 0
            for y in range(box.top, box.bottom):
                row = mask[y, box.left - rim : box.right + rim]
                for x in range(len(row)):
                    filled += row[x] >> 7
            _note(camera, filled / shape.area, run.dt)
    camera.pardon = min((camera.patchy + PRIOR_S / 2) / (camera.watched + PRIOR_S), MAX_PARDON)
    if abs(camera.learnt_girth - camera.girth) < STEP:
        return False
    camera.girth = camera.learnt_girth
    return True
