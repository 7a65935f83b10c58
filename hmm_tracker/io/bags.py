"""Reads cameras from a ROS 2 bag, MCAP or SQLite, with no ROS installed."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_typestore

from hmm_tracker.errors import InputError
from hmm_tracker.io import images
from hmm_tracker.io.messages import seconds
from hmm_tracker.io.recording import Shot
from hmm_tracker.records import Image
from hmm_tracker.site import Site
from hmm_tracker.site.lens import Lens

IMAGE_TYPES = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
INFO_TYPE = "sensor_msgs/msg/CameraInfo"

log = logging.getLogger("hmm_tracker")


def _base(topic: str) -> str:
    return topic.removesuffix("/compressed")


def _ends_with(topic: str, name: str) -> bool:
    """Whether `name` is `topic`, or a relative name for it."""
    name = name if name.startswith("/") else "/" + name
    return topic == name or (topic.endswith(name) and topic[0] == "/")


def find_topic(site: Site, camera: str, topics: Iterable[str], wanted: str | None) -> str | None:
    """The image topic of `camera`, or None if the bag seems to have none.

    In order of preference: `wanted`, the camera's `source`, a topic with the camera's name in
    it, and for a site of one camera the only topic there is. Raw is preferred to compressed.
    """
    topics = sorted(topics)
    usable = [t for t in topics if _base(t) == t or _base(t) not in topics]
    if wanted in topics:
        return wanted
    source = wanted or site.camera(camera).source
    choices = [t for t in usable if source and (_ends_with(_base(t), source) or t == source)]
    if wanted and not choices:
        raise InputError(f"has no images on {wanted}; use one of: {', '.join(topics)}")
    usable = [t for t in usable if "debug" not in t and "depth" not in t.lower()]
    choices = choices or [t for t in usable if camera in t.split("/")]
    choices = choices or (usable if len(site.cameras) == 1 else [])
    if len(choices) > 1:
        raise InputError(
            f"camera {camera} could be {' or '.join(choices)}; choose with --input {camera}=TOPIC"
        )
    return choices[0] if choices else None


class Bag:
    """A `Recording` of a bag's image topics. A topic whose name ends in /mask holds masks.

    If `topics` names any cameras, the others are left out.
    """

    def __init__(
        self, site: Site, path: Path, topics: Mapping[str, str] | None = None, masks: bool = False
    ) -> None:
        self._path = path.parent if path.name == "metadata.yaml" else path
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._unreadable: Counter[str] = Counter()
        reader = self._open()
        listed = [(c.topic, c.msgtype, c.msgcount) for c in reader.connections if c.msgcount]
        reader.close()
        counts = {topic: count for topic, kind, count in listed if kind in IMAGE_TYPES}
        self._topics = self._match(site, counts, topics or {})
        self._counts = {name: counts[topic] for name, topic in self._topics.items()}
        self.cameras = list(self._topics)
        self.masks = {n for n, t in self._topics.items() if masks or _base(t).endswith("/mask")}
        self.length = sum(self._counts.values())
        self.site = site
        """The site, with the intrinsics that it left to CameraInfo messages."""
        for name in self.cameras:
            if site.camera(name).fitted is None:
                infos = [topic for topic, kind, _ in listed if kind == INFO_TYPE]
                self.site = self.site.with_lens(name, self._lens(name, infos))

    def shots(self) -> Iterator[Shot]:
        return self._shots(self.cameras, 1)

    def sample(self, camera: str, count: int) -> Iterator[Image]:
        return (shot.image for shot in self._shots([camera], max(1, self._counts[camera] // count)))

    def health(self, camera: str) -> dict[str, Any]:
        return {"source": self._topics[camera], "unreadable": self._unreadable[camera]}

    def _open(self) -> Reader:
        if not self._path.exists():
            raise InputError(f"{self._path}: no such bag; check the path")
        if self._path.is_dir() and not (self._path / "metadata.yaml").exists():
            raise InputError(
                f"{self._path}: has no metadata.yaml; name its .mcap or .db3 file, or run "
                "`ros2 bag reindex`"
            )
        try:
            reader = Reader(self._path)
            reader.open()
        except Exception as error:  # the storage libraries have no common exception
            cure = "convert a ROS 1 bag with rosbags-convert, or mend one with `mcap recover`"
            raise InputError(f"{self._path}: not a readable ROS 2 bag ({error}); {cure}") from None
        return reader

    def _match(
        self, site: Site, topics: Iterable[str], wanted: Mapping[str, str]
    ) -> dict[str, str]:
        if not topics:
            raise InputError(f"{self._path}: holds no Image or CompressedImage; record the cameras")
        names = [site.camera(name).name for name in wanted or site.cameras]
        try:
            found = {name: find_topic(site, name, topics, wanted.get(name)) for name in names}
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None
        matched = {name: topic for name, topic in found.items() if topic}
        cure = f"pass --input CAMERA=TOPIC with one of: {', '.join(topics)}"
        if not matched or len(set(matched.values())) < len(matched):
            raise InputError(f"{self._path}: cannot tell which topic is which camera; {cure}")
        for name in found.keys() - matched.keys():
            log.warning(f"{self._path}: no topic fits camera {name}, which is left out; {cure}")
        return matched

    def _messages(self, topics: Iterable[str]) -> Iterator[tuple[Any, int, bytes]]:
        reader, topics = self._open(), set(topics)
        try:
            yield from reader.messages([c for c in reader.connections if c.topic in topics])
        except Exception as error:  # as in _open
            log.warning(f"{self._path}: damaged ({error}); what came before that was used")
        finally:
            reader.close()

    def _lens(self, camera: str, infos: list[str]) -> Lens:
        sibling = _base(self._topics[camera]).rpartition("/")[0] + "/camera_info"
        for _, _, data in self._messages([sibling]) if sibling in infos else ():
            info: Any = self._types.deserialize_cdr(data, INFO_TYPE)
            size = info.width, info.height
            return Lens.from_camera_info(size, info.k, info.distortion_model, info.d)
        raise InputError(
            f"{self._path}: has no {sibling}; set cameras.{camera}.calibration.intrinsics to a "
            "camera_calibration file"
        )

    def _shots(self, cameras: list[str], stride: int) -> Iterator[Shot]:
        names = {self._topics[name]: name for name in cameras}
        self._unreadable.clear()
        read: Counter[str] = Counter()
        reasons = {}
        for index, (connection, received, data) in enumerate(self._messages(names)):
            if index % stride:
                continue
            name, where = names[connection.topic], f"{self._path}: {connection.topic}"
            try:
                stamp, image = self._decode(name, data, connection.msgtype)
                self.site.camera(name).check_frame_size(image.shape[1], image.shape[0])
            except InputError as error:
                lasting = type(error) is not images.BadImage
                if lasting and not read[name]:
                    raise InputError(f"{where}: {error}") from None
                self._unreadable[name] += 1
                reasons[name] = f"{where}: {self._unreadable[name]} frames were dropped: {error}"
            else:
                read[name] += 1
                yield Shot(name, stamp, image, received / 1e9)
        for name, reason in reasons.items():
            if not read[name]:
                raise InputError(reason)
            log.warning(reason)

    def _decode(self, camera: str, data: bytes, kind: str) -> tuple[float, Image]:
        try:
            message: Any = self._types.deserialize_cdr(data, kind)
        except Exception:  # whatever the generated decoder trips over
            raise images.BadImage("a message is damaged; record the bag again") from None
        image = images.read_mask(message) if camera in self.masks else images.read_message(message)
        return seconds(message.header.stamp), image
