"""Reads cameras from a ROS 2 bag, MCAP or SQLite, with no ROS installed."""

import itertools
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
CURES = {
    "": "if it was cut short, mend its file with `mcap recover` or sqlite3's `.recover`",
    ".bag": "convert a ROS 1 bag with rosbags-convert",
}

log = logging.getLogger("hmm_tracker")


def _base(topic: str) -> str:
    return topic.removesuffix("/compressed")


class BagFile:
    """A bag's folder, or one of its .mcap or .db3 files."""

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        self._types = get_typestore(Stores.ROS2_JAZZY)
        reader = self._open()
        self.images: Counter[str] = Counter()
        """The number of messages on each image topic."""
        for link in sorted(reader.connections, key=lambda link: link.topic):
            if link.msgcount and link.msgtype in IMAGE_TYPES:
                self.images[link.topic] += link.msgcount
        reader.close()
        if not self.images:
            raise InputError(f"{self.path}: holds no Image or CompressedImage; record the cameras")

    def match(self, sources: Mapping[str, str | None], wanted: Mapping[str, str]) -> dict[str, str]:
        """The topic of each camera in `wanted`, or else of each one in `sources` that has one.

        In order of preference: the wanted topic, the camera's source, a topic with the camera's
        name in it, and for a lone camera the only topic there is.
        """
        cure = f"pass --input CAMERA=TOPIC with one of: {', '.join(self.images)}"
        usable = [t for t in self.images if _base(t) == t or _base(t) not in self.images]
        plain = [t for t in usable if "debug" not in t and "depth" not in t.lower()]
        found: dict[str, str] = {}
        for name in wanted or sources:
            given = str(wanted.get(name) or sources[name] or "")
            ending = "/" + _base(given).strip("/")
            choices = [t for t in self.images if t == given]
            choices = choices or [t for t in usable if ("/" + _base(t)).endswith(ending)]
            if wanted and not choices:
                raise InputError(f"{self.path}: has no images on {given}; {cure}")
            choices = choices or [t for t in plain if name in t.split("/")]
            choices = choices or (plain if len(sources) == 1 else [])
            if len(choices) > 1:
                raise InputError(
                    f"{self.path}: camera {name} could be {' or '.join(choices)}; "
                    f"choose with --input {name}=TOPIC"
                )
            if choices:
                found[name] = choices[0]
        if not found or len(set(found.values())) < len(found):
            raise InputError(f"{self.path}: cannot tell which topic is which camera; {cure}")
        for name in (wanted or sources).keys() - found.keys():
            log.warning(f"{self.path}: no topic fits camera {name}, which is left out; {cure}")
        return found

    def messages(self, topics: Iterable[str]) -> Iterator[tuple[Any, int, bytes]]:
        """The connection, the receive time in ns and the bytes of each message on `topics`."""
        reader, topics = self._open(), set(topics)
        try:
            if links := [link for link in reader.connections if link.topic in topics]:
                yield from reader.messages(links)
        except Exception as error:  # as in _open
            log.warning(f"{self.path}: damaged ({error}); what came before that was used")
        finally:
            reader.close()

    def decode(self, data: bytes, kind: str) -> Any:
        try:
            return self._types.deserialize_cdr(data, kind)
        except Exception:  # whatever the generated decoder trips over
            raise images.BadImage("a message is damaged; record the bag again") from None

    def picture(self, topic: str, index: int = 0) -> Image:
        for link, _, data in itertools.islice(self.messages([topic]), index, None):
            try:
                return images.read_message(self.decode(data, link.msgtype))
            except images.BadImage as error:
                raise InputError(f"{self.path}: {topic}: frame {index}: {error}") from None
        raise InputError(f"{self.path}: {topic} has no frame {index}; choose an earlier one")

    def lens(self, topic: str) -> Lens:
        """The intrinsics in the first CameraInfo beside an image topic."""
        sibling = _base(topic).rpartition("/")[0] + "/camera_info"
        for _, _, data in self.messages([sibling]):
            try:
                info = self.decode(data, INFO_TYPE)
                size = info.width, info.height
                return Lens.from_camera_info(size, info.k, info.distortion_model, info.d)
            except InputError as error:
                raise InputError(f"{self.path}: {sibling}: {error}") from None
        raise InputError(
            f"{self.path}: has no {sibling}; set `intrinsics` to a camera_calibration file"
        )

    def _open(self) -> Reader:
        if not self.path.exists():
            raise InputError(f"{self.path}: no such bag; check the path")
        if self.path.is_dir() and not (self.path / "metadata.yaml").exists():
            raise InputError(
                f"{self.path}: has no metadata.yaml; name its .mcap or .db3 file, or run "
                "`ros2 bag reindex`"
            )
        try:
            reader = Reader(self.path)
            reader.open()
        except Exception as error:  # the storage libraries have no common exception
            cure = CURES.get(self.path.suffix, CURES[""])
            raise InputError(f"{self.path}: not a readable ROS 2 bag ({error}); {cure}") from None
        return reader


class Bag:
    """A `Recording` of a bag's image topics. A topic whose name ends in /mask holds masks.

    If `topics` names any cameras, the others are left out.
    """

    def __init__(
        self, site: Site, path: Path, topics: Mapping[str, str] | None = None, masks: bool = False
    ) -> None:
        wanted = {site.camera(name).name: topic for name, topic in (topics or {}).items()}
        self.file = BagFile(path)
        self.topics = self.file.match({n: c.source for n, c in site.cameras.items()}, wanted)
        self.cameras = list(self.topics)
        self.masks = {n for n, t in self.topics.items() if masks or _base(t).endswith("/mask")}
        self.length = sum(self.file.images[topic] for topic in self.topics.values())
        for name, topic in self.topics.items():
            if site.camera(name).fitted is None:
                site = site.with_lens(name, self.file.lens(topic))
        self.site = site
        """The site, with the intrinsics that it left to CameraInfo messages."""
        self._unreadable: Counter[str] = Counter()

    def shots(self) -> Iterator[Shot]:
        return self._shots(self.cameras, 1)

    def sample(self, camera: str, count: int) -> Iterator[Image]:
        stride = max(1, self.file.images[self.topics[camera]] // count)
        return (shot.image for shot in self._shots([camera], stride))

    def health(self, camera: str) -> dict[str, Any]:
        return {"source": self.topics[camera], "unreadable": self._unreadable[camera]}

    def _shots(self, cameras: list[str], stride: int) -> Iterator[Shot]:
        names = {self.topics[name]: name for name in cameras}
        self._unreadable.clear()
        working, reasons = set(), {}
        messages = itertools.islice(self.file.messages(names), None, None, stride)
        for link, received, data in messages:
            name = names[link.topic]
            try:
                message = self.file.decode(data, link.msgtype)
                image = (images.read_mask if name in self.masks else images.read_message)(message)
                self.site.camera(name).check_frame_size(image.shape[1], image.shape[0])
            except InputError as error:
                self._unreadable[name] += 1
                reasons[name] = f"{self.file.path}: {link.topic}: {error}"
                if name not in working and self._unreadable[name] == 20:
                    raise InputError(reasons[name]) from None
            else:
                working.add(name)
                yield Shot(name, seconds(message.header.stamp), image, received / 1e9)
        for name, reason in reasons.items():
            if name not in working:
                raise InputError(reason)
            log.warning(f"{reason} (frames dropped: {self._unreadable[name]})")
