"""The TF tree, as far as fixed cameras need it: the newest transform of each frame."""

from typing import Any, NamedTuple

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats

MAX_FRAMES = 10_000


class Pose(NamedTuple):
    """A frame within another: the point p of the one is `rotation @ p + position` in the other."""

    rotation: Floats
    position: Floats

    @classmethod
    def of(cls, position: Any, quaternion: Any) -> "Pose":
        """`quaternion` is x, y, z, w."""
        from scipy.spatial.transform import Rotation

        return cls(Rotation.from_quat(quaternion).as_matrix(), np.array(position, float))

    @property
    def quaternion(self) -> Floats:
        """x, y, z, w."""
        from scipy.spatial.transform import Rotation

        return np.asarray(Rotation.from_matrix(self.rotation).as_quat())

    def then(self, inner: "Pose") -> "Pose":
        """The pose of a frame that has the pose `inner` within this one."""
        return Pose(self.rotation @ inner.rotation, self.rotation @ inner.position + self.position)

    def inverse(self) -> "Pose":
        return Pose(self.rotation.T, -self.rotation.T @ self.position)


IDENTITY = Pose(np.eye(3), np.zeros(3))


class TransformTree:
    """Messages are duck-typed, so those of rclpy and of rosbags both do."""

    def __init__(self) -> None:
        self._links: dict[str, Any] = {}

    def add(self, message: Any) -> None:
        """Take a TFMessage."""
        for link in message.transforms:
            child = link.child_frame_id.lstrip("/")
            if child in self._links or len(self._links) < MAX_FRAMES:
                self._links[child] = link

    def find(self, frame: str, within: str) -> Pose | None:
        """The pose of one frame in another, or None while no transforms join them."""
        ours, theirs = self.ancestors(frame), self.ancestors(within)
        shared = next((name for name in ours if name in theirs), None)
        if shared is None:
            return None
        return self._chain(theirs, shared).inverse().then(self._chain(ours, shared))

    def root(self, frame: str) -> str:
        """The frame that `frame` hangs from in the end; itself if it has no parent."""
        return self.ancestors(frame)[-1]

    def ancestors(self, frame: str) -> list[str]:
        """The frame, its parent, and so on."""
        names = [frame.lstrip("/")]
        while link := self._links.get(names[-1]):
            if (parent := link.header.frame_id.lstrip("/")) in names:
                raise InputError(f"TF has a loop through '{parent}'; give each frame one parent")
            names.append(parent)
        return names

    def _chain(self, ancestors: list[str], top: str) -> Pose:
        pose = IDENTITY
        for name in ancestors[: ancestors.index(top)]:
            transform = self._links[name].transform
            at, turn = transform.translation, transform.rotation
            position, quaternion = (at.x, at.y, at.z), (turn.x, turn.y, turn.z, turn.w)
            if not (np.isfinite(position).all() and abs(np.linalg.norm(quaternion) - 1) < 0.02):
                raise InputError(
                    f"the transform of '{name}' holds NaN or no unit quaternion; check its source"
                )
            pose = Pose.of(position, quaternion).then(pose)
        return pose
