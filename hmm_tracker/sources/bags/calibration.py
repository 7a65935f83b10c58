"""Completes a site's cameras from a bag's CameraInfo and TF, and watches that those hold."""

import contextlib
import copy
import math
from collections.abc import Mapping

from hmm_tracker.errors import InputError, log
from hmm_tracker.site import Site
from hmm_tracker.sources.bags.storage import BagMessage
from hmm_tracker.sources.bags.topics import BagFile, base_topic, header_of
from hmm_tracker.sources.messages.camera_info import info_topic
from hmm_tracker.sources.messages.late_calibration import LateCalibration

INFO_TYPE, TF_TYPE = "sensor_msgs/msg/CameraInfo", "tf2_msgs/msg/TFMessage"
CHECK_EVERY = 1.0
"""s of recording between looks for a change."""


class BagCalibration:
    """`topics` gives a topic of each camera: of its pictures, or else of its masks or boxes."""

    def __init__(self, site: Site, file: BagFile, topics: Mapping[str, str]) -> None:
        self._file, self.site = file, site
        pictures = {name: self._picture_topic(name, topic) for name, topic in topics.items()}
        self._late = late = LateCalibration(site, pictures)
        self._infos = {
            name: self._info_topic(topics[name], topic)
            for name, topic in late.topics.items()
            if late.needs_info(name)
        }
        posed = [name for name in late.topics if late.needs_tf(name)]
        for name in posed:
            with contextlib.suppress(InputError, StopIteration):
                late.frames[name] = header_of(file.decode(next(file.records([topics[name]]))))[1]
        self.topics = [*self._infos.values(), *(file.topics(TF_TYPE) if posed else ())]
        """Those that `watch` wants."""
        self._complete()
        self._first = copy.deepcopy((late.infos, late.tree))
        self.warnings: dict[str, list[str]] = {}
        self.rewind()

    def rewind(self) -> None:
        self._late.infos, self._late.tree = copy.deepcopy(self._first)
        self._due = -math.inf
        self.changed: set[str] = set()
        """The cameras that the newest messages contradict, so that their frames are of no use."""

    def watch(self, record: BagMessage) -> None:
        with contextlib.suppress(InputError):
            self._take(record)
        if record.received < self._due and not record.topic.endswith("/tf_static"):
            return
        self._due = record.received + CHECK_EVERY
        changes = {name: self._late.change(self.site, name) for name in self._late.topics}
        self.changed = {name for name, change in changes.items() if change}
        for name in sorted(self.changed - self.warnings.keys()):
            self.warnings[name] = [
                f"{self._file.path}: camera {name}: at {record.received:.1f} s, {changes[name]}. "
                "Its frames are left out while that lasts; split the bag there to use them"
            ]
            log.warning(*self.warnings[name])

    def _complete(self) -> None:
        """Use the first messages that do: a driver may start out uncalibrated."""
        waiting, reasons = list(self._late.topics), {}
        for record in self._file.records(self.topics):
            for name in waiting.copy():
                try:
                    self._take(record)
                    if site := self._late.completed(self.site, name):
                        self.site = site
                        waiting.remove(name)
                except InputError as error:
                    reasons[name] = f"{record.topic}: {error}"
            if not waiting:
                break
        for name in waiting:
            reason = reasons.get(name) or self._late.lacking_transform(name)
            raise InputError(f"{self._file.path}: camera {name}: {reason}")

    def _take(self, record: BagMessage) -> None:
        message = self._file.decode(record)
        if self._file.types[record.topic] == TF_TYPE:
            self._late.tree.add(message)
        self._late.infos |= {n: message for n, t in self._infos.items() if t == record.topic}

    def _picture_topic(self, name: str, topic: str) -> str:
        """Masks and boxes were made from the camera's `source`."""
        source = self.site.camera(name).source or ""
        derived = topic not in self._file.images or base_topic(topic).endswith("/mask")
        return source if derived and source and "." not in source else base_topic(topic)

    def _info_topic(self, *beside: str) -> str:
        names = [info_topic(base_topic(topic)) for topic in beside]
        for name in names:
            if found := self._file.named(name, INFO_TYPE):
                return found[0]
        raise InputError(
            f"{self._file.path}: has no {names[0]}; set `intrinsics` to a camera_calibration file"
        )
