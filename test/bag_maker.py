"""Bags as other programs record them, for the tests of the bag reader."""

import dataclasses

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.base import Nodetype

from hmm_tracker.sources.bags.storage import LAYOUTS

TYPES = get_typestore(Stores.ROS2_JAZZY)
for _name, _fields in LAYOUTS.items():
    TYPES.register(get_types_from_msg(_fields.replace(";", "\n"), _name))


def make(kind, /, **given):
    """A message, with zeros in the fields that are not given."""
    kind = kind if "/msg/" in kind else kind.replace("/", "/msg/")
    fields = {name: _field(node, given.get(name)) for name, node in TYPES.fielddefs[kind][1]}
    assert given.keys() <= fields.keys()
    return TYPES.types[kind](**fields)


def _field(node, value):
    if node[0] == Nodetype.NAME:
        return value if dataclasses.is_dataclass(value) else make(node[1], **(value or {}))
    if node[0] == Nodetype.BASE:
        return value if value is not None else "" if node[1][0] == "string" else 0
    inner, length = node[1]
    if inner[0] == Nodetype.NAME:
        return [_field(inner, each) for each in value or ()]
    return np.ravel(np.zeros(length) if value is None else value).astype(inner[1][0])


def header(stamp, frame="cam"):
    sec, nanosec = divmod(round(stamp * 1e6) * 1000, 10**9)
    return make("std_msgs/Header", stamp={"sec": sec, "nanosec": nanosec}, frame_id=frame)


def image(stamp, pixels, encoding="mono8", frame="cam"):
    data = np.frombuffer(pixels.tobytes(), np.uint8)
    sizes = {"height": len(pixels), "width": pixels.shape[1], "step": data.size // len(pixels)}
    return make(
        "sensor_msgs/Image", header=header(stamp, frame), encoding=encoding, data=data, **sizes
    )


def transforms(*links, make=make):
    """A TFMessage of (parent, child, position, quaternion)."""

    def link(parent, child, position, quaternion):
        moved = make("geometry_msgs/msg/Vector3", **dict(zip("xyz", position, strict=True)))
        turned = make("geometry_msgs/msg/Quaternion", **dict(zip("xyzw", quaternion, strict=True)))
        return make(
            "geometry_msgs/msg/TransformStamped",
            header=make("std_msgs/msg/Header", frame_id=parent),
            child_frame_id=child,
            transform=make("geometry_msgs/msg/Transform", translation=moved, rotation=turned),
        )

    return make("tf2_msgs/msg/TFMessage", transforms=[link(*each) for each in links])


def write_bag(path, rows, storage="MCAP", compression=None):
    """`rows` are of topic, time of recording and message."""
    writer, links = Writer(path, version=8, storage_plugin=StoragePlugin[storage]), {}
    if compression:
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        for topic, time, message in sorted(rows, key=lambda row: row[1]):
            kind = message.__msgtype__
            if topic not in links:
                links[topic] = writer.add_connection(topic, kind, typestore=TYPES)
            writer.write(links[topic], round(time * 1e6) * 1000, TYPES.serialize_cdr(message, kind))
    return path
