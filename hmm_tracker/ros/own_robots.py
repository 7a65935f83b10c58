"""Tells the site's robots from other objects, by where TF says they are. Nothing imports ROS."""

import math
from collections import deque
from typing import Any

from hmm_tracker.ros.footprints import Body
from hmm_tracker.site import Site
from hmm_tracker.sources.messages.tracks import seconds
from hmm_tracker.sources.messages.transforms import TransformTree

SAMPLE_EVERY, KEPT = 0.05, 200
MAX_AGE = 1.0
"""s between a frame and a robot's pose, beyond which the pose says nothing."""
LEEWAY = 1.5
"""Times its radius, that a track which was the robot may stray before it is an obstacle again."""


class OwnRobots:
    """`add` and `split` may be called from two threads."""

    def __init__(self, site: Site) -> None:
        self._site, self._tree = site, TransformTree()
        self._moving: dict[str, float] = {}  # the newest stamp of each frame that came on /tf
        self._paths = {r: deque[tuple[float, float, float]](maxlen=KEPT) for r in site.robots}
        self._theirs: dict[Any, set[int]] = {}
        self._lost: list[str] = []

    def add(self, message: Any, static: bool = False) -> None:
        """Take a TFMessage."""
        self._tree.add(message)
        stamps = {t.child_frame_id.lstrip("/"): seconds(t.header.stamp) for t in message.transforms}
        for robot, path in self._paths.items():
            chain = self._tree.ancestors(robot.frame)
            self._moving |= {} if static else {f: stamps[f] for f in chain if f in stamps}
            # The link nearest the robot is its odometry. Those above it are often dated ahead.
            stamp = next((self._moving[f] for f in chain if f in self._moving), math.inf)
            if path and not static and abs(stamp - path[-1][0]) < SAMPLE_EVERY:
                continue
            if pose := self._tree.find(robot.frame, self._site.frame_id):
                path.append((stamp, float(pose.position[0]), float(pose.position[1])))

    def split(
        self, time: float, bodies: list[Body], live: bool = True
    ) -> tuple[list[Body], list[Body]]:
        """The other objects, and the robots. Only `live` frames are remembered."""
        theirs, lost = {}, []
        for robot, samples in self._paths.items():
            path = samples.copy()
            near = min(path, key=lambda sample: abs(sample[0] - time), default=None)
            near = path[-1] if path and path[-1][0] == math.inf else near  # it is fixed
            if near is None or MAX_AGE < abs(near[0] - time) < math.inf:
                lost.append(robot.frame)
                continue
            known = self._theirs.get(robot, ())
            theirs[robot] = {
                track.id
                for track, _ in bodies
                if math.dist(track[2:4], near[1:])
                <= robot.radius * (LEEWAY if track.id in known else 1)
            }
        if live:
            self._theirs, self._lost = theirs, lost
        ids = {number for numbers in theirs.values() for number in numbers}
        return [b for b in bodies if b[0].id not in ids], [b for b in bodies if b[0].id in ids]

    def problems(self) -> dict[str, str]:
        cure = "so it counts as an obstacle; check its TF, and the clocks"
        frame = self._site.frame_id
        return {
            f"robot {name}": f"robot {name}: has no recent pose in '{frame}', {cure}"
            for name in self._lost
        }
