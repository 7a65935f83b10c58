"""Four 720p cameras at 15 Hz through the ROS nodes: shed frames, delay, CPU and memory.

    scripts/in-env python benchmarks/live.py [--single-process] [--jpeg]

The synthetic junction is rendered beforehand, and published from this machine in real time.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from hmm_tracker.msg import TrackArray
from junction import DEMO
from rclpy.serialization import serialize_message
from ros_rig import Rig, header
from sensor_msgs.msg import CompressedImage, Image

from hmm_tracker.evaluation.metrics import score_tracks
from hmm_tracker.io.messages import decode_tracks, seconds
from hmm_tracker.records import TrackFrame
from hmm_tracker.ros.convert import to_image
from hmm_tracker.ros.plan import plan
from hmm_tracker.simulator import PictureRenderer, Truth, traffic
from hmm_tracker.site import Site, load_site

FPS, EMPTY_S = 15, 1


def write_site(path: Path) -> Site:
    """The demo's junction, with its first camera at 1280x720 on all four corners."""
    document = yaml.safe_load(DEMO.read_text())
    points = document["cameras"]["southwest"]["calibration"]["points"]
    document["cameras"] = {}
    for quarter, name in enumerate(("southwest", "southeast", "northeast", "northwest")):
        turned = [complex(*point["ground"]) * 1j**quarter for point in points]
        pairs = [
            {
                "pixel": [(v + 0.5) * 4 / 3 - 0.5 for v in point["pixel"]],
                "ground": [at.real, at.imag],
            }
            for point, at in zip(points, turned, strict=True)
        ]
        document["cameras"][name] = {"image_size": [1280, 720], "calibration": {"points": pairs}}
    path.write_text(yaml.safe_dump(document))
    return load_site(path)


def record(site: Site, scene: list[TrackFrame], jpeg: bool) -> list[list[bytes]]:
    """Each frame's serialised messages."""
    renderers = [PictureRenderer(site, name) for name in site.cameras]

    def message(picture: Any, stamp: float) -> Any:
        if not jpeg:
            return to_image(picture, header(stamp))
        data = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 85])[1].tobytes()
        return CompressedImage(header=header(stamp), format="jpeg", data=data)

    return [[serialize_message(message(r.render(f), f.time)) for r in renderers] for f in scene]


def measure(args: argparse.Namespace, folder: Path) -> dict[str, Any]:
    site = write_site(folder / "site.yaml")
    busy = traffic(site, args.seconds, FPS, per_minute=args.per_minute, warm_up=60)
    scene = [TrackFrame(i / FPS) for i in range(EMPTY_S * FPS)]  # to learn the background from
    scene += [TrackFrame(f.time + EMPTY_S, f.tracks, f.ended) for f in busy]
    truth, recording = list(map(Truth(site).step, scene)), record(site, scene, args.jpeg)
    with Rig(folder, site.path, large_images=not args.default_dds) as rig:
        plans = [("pipeline", "pipeline", {})] if args.single_process else plan(site)
        nodes = {
            name: rig.start(kind, *[f"__node:={name}"] * (kind == "camera_node"), **parameters)
            for kind, name, parameters in plans
        }
        rig.ready(*nodes.values())
        kind = CompressedImage if args.jpeg else Image
        publishers = [rig.publisher(f"{name}/image_raw", kind, 10) for name in site.cameras]
        delays: list[float] = []
        sent: dict[int, float] = {}

        def on_live(message: Any, info: dict[str, Any]) -> None:
            if not message.last:  # this process is busy publishing, so its own clock would be late
                index = round(seconds(message.header.stamp) * FPS)
                delays.append(info["source_timestamp"] / 1e9 - sent[index])

        rig.node.create_subscription(TrackArray, "tracks/live", on_live, 1000)
        rig.spin(1)
        load, cpu = os.getloadavg()[0], {name: node.cpu_s for name, node in nodes.items()}
        own, began = time.process_time(), time.monotonic()
        for index, messages in enumerate(recording):
            rig.spin(began + index / FPS - time.monotonic())
            sent[index] = time.time()
            for publisher, message in zip(publishers, messages, strict=True):
                publisher.publish(message)
        elapsed, own = time.monotonic() - began, time.process_time() - own
        cores = {name: (node.cpu_s - cpu[name]) / elapsed for name, node in nodes.items()}
        rig.spin(2.5)
        memory = {name: round(node.memory_mb) for name, node in nodes.items()}
        counts = {
            key: sum(int(values.get(key, 0)) for values in rig.statuses.values())
            for key in ("shed", "lost", "late", "dropped", "left_out")
        }
        rig.stop(*nodes.values())
    frames = [decode_tracks(message) for message in rig.tracks]
    return {
        "load_before": round(load, 2),
        "objects": round(np.mean([len(frame.tracks) for frame in truth[EMPTY_S * FPS :]]), 1),
        "sent_hz": round((len(scene) - 1) / elapsed, 1),
        "instants": len(scene),
        "tracked_with_all_cameras": sum(len(f.cameras) == len(site.cameras) for f in frames),
        **counts,
        "live_delay_ms": {p: round(1e3 * np.percentile(delays, p)) for p in (50, 95, 100)},
        "cores": {name: round(value, 2) for name, value in cores.items()}
        | {"all nodes": round(sum(cores.values()), 2), "publisher": round(own / elapsed, 2)},
        "memory_mb": memory,
        "idf1": score_tracks(frames, truth)["idf1"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="raw, each takes 170 MB")
    parser.add_argument("--per-minute", type=float, default=70, help="arrivals")
    parser.add_argument("--single-process", action="store_true", help="use `pipeline`")
    parser.add_argument("--jpeg", action="store_true", help="send CompressedImage, not Image")
    parser.add_argument("--default-dds", action="store_true", help="without large_images.xml")
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(measure(parser.parse_args(), Path(folder))))


if __name__ == "__main__":
    main()
