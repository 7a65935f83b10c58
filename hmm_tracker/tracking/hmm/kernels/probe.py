"""The likelihood for callers outside the search: the exact mode, `tune`, and the tests.

`objects` is N x 4: class index, x, y, heading.
"""

from hmm_tracker.jit import lean_kernel
from hmm_tracker.tracking.hmm.kernels.layout import Scene, Table, i64
from hmm_tracker.tracking.hmm.kernels.likelihood import added_evidence
from hmm_tracker.tracking.hmm.kernels.silhouettes import pose_at


@lean_kernel
def find_poses(scene: Scene, objects: Table, out: Table) -> None:
    for i in range(len(objects)):
        out[i] = pose_at(scene, i64(objects[i, 0]), objects[i, 1], objects[i, 2], objects[i, 3])


@lean_kernel
def score_poses(scene: Scene, poses: Table, jointly: bool, out: Table) -> None:
    """Each pose's evidence: alone, or `jointly` beside those before it, to sum to log b."""
    for i in range(len(poses)):
        out[i] = added_evidence(scene, poses[i], i if jointly else 0)
        if jointly:
            scene.scratch[0].others[i] = poses[i]
