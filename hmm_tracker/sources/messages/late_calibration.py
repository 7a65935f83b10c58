"""Completes the cameras whose intrinsics come from CameraInfo, or whose pose comes from TF."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.site import Site
from hmm_tracker.site.coverage import samples, sees
from hmm_tracker.sources.messages.camera_info import is_rectified, read_optics
from hmm_tracker.sources.messages.transforms import IDENTITY, Pose, TransformTree

MAX_SHIFT = 0.005
"""The share of the picture's width by which newer messages may move the area in it."""


class LateCalibration:
    """Gathers the messages, live or from a bag. `topics` are the cameras' picture topics."""

    def __init__(self, site: Site, topics: Mapping[str, str]) -> None:
        self._site = site
        self.topics = {n: t for n, t in topics.items() if site.camera(n).fitted is None}
        """Of the cameras that the site file leaves open."""
        self.infos: dict[str, Any] = {}
        """The newest CameraInfo, by camera."""
        self.frames: dict[str, str] = {}
        """The pictures' frame_id, for cameras with no CameraInfo that names one."""
        self.tree = TransformTree()

    def needs_info(self, name: str) -> bool:
        return self._site.camera(name).calibration.needs_camera_info

    def needs_tf(self, name: str) -> bool:
        return self._site.camera(name).calibration.pose is not None

    def frame(self, name: str) -> str:
        """The frame whose pose is the camera's; empty while that is unknown."""
        info = self.infos.get(name)
        return str((info.header.frame_id if info else "") or self.frames.get(name, ""))

    def completed(self, site: Site, name: str) -> Site | None:
        """`site` with this camera fitted, or None while a message is missing."""
        camera, lens, within = site.camera(name), None, IDENTITY
        if self.needs_info(name):
            if name not in self.infos:
                return None
            rectified = is_rectified(self.topics[name])
            lens, within = read_optics(self.infos[name], rectified, camera.image_size)
        if self.needs_tf(name):
            pose = self.tree.find(self.frame(name), site.frame_id) if self.frame(name) else None
        elif camera.calibration.position is not None:
            pose = Pose.of(camera.calibration.position, camera.calibration.orientation)
        else:
            return site.completed(name, lens)
        if pose is None:
            return None
        pose = pose.then(within)
        site = site.completed(name, lens, position=pose.position, orientation=pose.quaternion)
        ground = samples(site.area, 100) if site.area and self.needs_tf(name) else None
        if ground is not None and not sees(site.camera(name), ground).any():
            raise InputError(
                f"by TF, '{self.frame(name)}' looks away from the area; the pictures' frame_id "
                "must be an optical frame, with z forward and y down"
            )
        return site

    def lacking_transform(self, name: str) -> str:
        """Which transform a camera waits for, and the cure."""
        if not (frame := self.frame(name)):
            return "no frame_id in its pictures or CameraInfo; set one in the driver"
        root, ours = self.tree.root(frame), self._site.frame_id
        cure = "" if root == frame.lstrip("/") else f", or set the site's frame_id to '{root}'"
        return f"no transform from '{ours}' to '{frame}'; publish one on /tf_static{cure}"

    def change(self, site: Site, name: str) -> str:
        """What to tell the user if the newest messages contradict the camera in `site`."""
        try:
            newer = self.completed(site, name)
        except InputError as error:
            return str(error)
        if newer is None or site.area is None:
            return ""
        camera, ground = site.camera(name), samples(site.area, 12)
        points = ground[sees(camera, ground)]
        shifts = np.abs(newer.camera(name).model.project(points) - camera.model.project(points))
        if (shifts <= MAX_SHIFT * camera.image_size[0]).all():
            return ""
        return "its CameraInfo or TF has changed since the start"
