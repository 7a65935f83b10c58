"""Four cameras at 15 Hz through the ROS nodes: shed frames, delay, CPU and memory.

    scripts/in-env python benchmarks/live.py [--single-process] [--jpeg | --rtsp]

The synthetic junction is rendered beforehand, and sent from this machine in real time: as topics
of 720p pictures, or as 1080p H.264 at 4 Mbit/s from an RTSP server (needs mediamtx and ffmpeg).
"""

import argparse
import contextlib
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from hmm_tracker.msg import TrackArray
from junction import DEMO
from rclpy.serialization import serialize_message
from ros_rig import Process, Rig, header
from rtsp_camera import RtspServer, encode, missing
from sensor_msgs.msg import CompressedImage, Image

from hmm_tracker.evaluation.track_scores import score_tracks
from hmm_tracker.records import TrackFrame
from hmm_tracker.ros.convert import to_image
from hmm_tracker.ros.plan import plan
from hmm_tracker.simulator import PictureRenderer, Truth, traffic
from hmm_tracker.site import Site, load_site
from hmm_tracker.sources.messages.tracks import decode_tracks, seconds

FPS, EMPTY_S = 15, 1
CAMERAS = "southwest", "southeast", "northeast", "northwest"
FATES = "shed", "lost", "late", "dropped", "left_out", "reconnects"
H264 = "-b:v", "4M", "-maxrate", "4M", "-bufsize", "4M"


def write_site(path: Path, width: int, sources: dict[str, str]) -> Site:
    """The demo's junction, with its first camera on all four corners."""
    document = yaml.safe_load(DEMO.read_text())
    points = document["cameras"]["southwest"]["calibration"]["points"]
    document["cameras"] = {}
    for quarter, name in enumerate(CAMERAS):
        turned = [complex(*point["ground"]) * 1j**quarter for point in points]
        pairs = [
            {
                "pixel": [(v + 0.5) * width / 960 - 0.5 for v in point["pixel"]],
                "ground": [at.real, at.imag],
            }
            for point, at in zip(points, turned, strict=True)
        ]
        camera = {"image_size": [width, width * 9 // 16], "calibration": {"points": pairs}}
        document["cameras"][name] = camera | ({"source": sources[name]} if sources else {})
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


def start_nodes(rig: Rig, site: Site, single_process: bool) -> dict[str, Process]:
    plans = [("pipeline", "pipeline", {})] if single_process else plan(site)
    nodes = {
        name: rig.start(kind, *[f"__node:={name}"] * (kind == "camera_node"), **parameters)
        for kind, name, parameters in plans
    }
    rig.ready(*nodes.values())
    return nodes


def make_scene(site: Site, args: argparse.Namespace, empty_s: int) -> list[TrackFrame]:
    """Traffic, after an empty road to learn the background from."""
    busy = traffic(site, args.seconds, FPS, per_minute=args.per_minute, warm_up=60)
    scene = [TrackFrame(i / FPS) for i in range(empty_s * FPS)]
    return scene + [TrackFrame(f.time + empty_s, f.tracks, f.ended) for f in busy]


@contextlib.contextmanager
def watched(rig: Rig, nodes: dict[str, Process], sent: Callable[[float], float]) -> Iterator[Any]:
    """A result that is filled in at the end. `sent` is the time at which a stamp's frame left."""
    delays: list[float] = []

    def on_live(message: Any, info: dict[str, Any]) -> None:
        if not message.last:  # this process may be busy publishing, so its own clock would be late
            delays.append(info["source_timestamp"] / 1e9 - sent(seconds(message.header.stamp)))

    rig.node.create_subscription(TrackArray, "tracks/live", on_live, 1000)
    rig.spin(1)
    result: dict[str, Any] = {"load_before": round(os.getloadavg()[0], 2)}
    cpu, began = {name: node.cpu_s for name, node in nodes.items()}, time.monotonic()
    yield result
    elapsed = time.monotonic() - began
    cores = {name: (node.cpu_s - cpu[name]) / elapsed for name, node in nodes.items()}
    rig.spin(2.5)
    result |= {key: sum(int(each.get(key, 0)) for each in rig.statuses.values()) for key in FATES}
    result["live_delay_ms"] = {p: round(1e3 * np.percentile(delays, p)) for p in (50, 95, 100)}
    result["cores"] = {name: round(value, 2) for name, value in cores.items()}
    result["cores"]["all nodes"] = round(sum(cores.values()), 2)
    result["memory_mb"] = {name: round(node.memory_mb) for name, node in nodes.items()}
    result["memory_mb"]["all nodes"] = round(sum(node.pss_mb for node in nodes.values()))
    rig.stop(*nodes.values())
    result["instants"] = len(rig.tracks)
    result["with_all_cameras"] = sum(len(each.cameras) == len(CAMERAS) for each in rig.tracks)
    result["events"] = len(rig.events)


def from_topics(args: argparse.Namespace, folder: Path) -> dict[str, Any]:
    site = write_site(folder / "site.yaml", 1280, {})
    scene = make_scene(site, args, EMPTY_S)
    truth, recording = list(map(Truth(site).step, scene)), record(site, scene, args.jpeg)
    with Rig(folder, site.path, large_images=not args.default_dds) as rig:
        nodes, sent = start_nodes(rig, site, args.single_process), []
        kind = CompressedImage if args.jpeg else Image
        publishers = [rig.publisher(f"{name}/image_raw", kind, 10) for name in site.cameras]
        with watched(rig, nodes, lambda stamp: sent[round(stamp * FPS)]) as result:
            own, began = time.process_time(), time.monotonic()
            for index, messages in enumerate(recording):
                rig.spin(began + index / FPS - time.monotonic())
                sent.append(time.time())
                for publisher, message in zip(publishers, messages, strict=True):
                    publisher.publish(message)
            elapsed, own = time.monotonic() - began, time.process_time() - own
    return result | {
        "sent": len(scene),
        "sent_hz": round((len(scene) - 1) / elapsed, 1),
        "publisher_cores": round(own / elapsed, 2),
        "objects": round(np.mean([len(frame.tracks) for frame in truth[EMPTY_S * FPS :]]), 1),
        "idf1": score_tracks(list(map(decode_tracks, rig.tracks)), truth)["idf1"],
    }


def from_streams(args: argparse.Namespace, folder: Path) -> dict[str, Any]:
    """The nodes join streams that are running, and so learn their backgrounds in traffic."""
    if lacking := missing():
        sys.exit(f"--rtsp needs {' and '.join(lacking)} on PATH; see CONTRIBUTING.md")
    with RtspServer(folder) as server, Rig(folder, folder / "site.yaml") as rig:
        site = write_site(rig.site, 1920, {name: server.url(name) for name in CAMERAS})
        scene, videos = make_scene(site, args, 0), {}
        for name in CAMERAS:
            pictures = map(PictureRenderer(site, name).render, scene)
            videos[name] = encode(pictures, FPS, folder / f"{name}.mp4", *H264)
        server.play(videos, seconds=args.run_for + 300)
        nodes = start_nodes(rig, site, args.single_process)
        with watched(rig, nodes, lambda stamp: stamp) as result:
            shed_before = sum(int(each.get("shed", 0)) for each in rig.statuses.values())
            began = time.time()
            rig.spin(args.run_for)
            ended = time.time()
            cameras = [rig.statuses[f"camera_{name}: {name}"] for name in CAMERAS]
    used = [len(m.cameras) for m in rig.tracks if began <= seconds(m.header.stamp) < ended]
    return result | {
        "frames_tracked_percent": round(100 * sum(used) / len(CAMERAS) / FPS / (ended - began), 1),
        "shed_while_starting": shed_before,
        "dated_by": [status["dated_by"] for status in cameras],
        "objects": round(np.mean([len(Truth(site).step(f).tracks) for f in scene]), 1),
        "tracks": round(np.mean([len(message.tracks) for message in rig.tracks]), 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="raw, each takes 170 MB")
    parser.add_argument("--per-minute", type=float, default=70, help="arrivals")
    parser.add_argument("--single-process", action="store_true", help="use `pipeline`")
    source = parser.add_mutually_exclusive_group().add_argument
    source("--jpeg", action="store_true", help="send CompressedImage, not Image")
    source("--rtsp", action="store_true", help="send 1080p H.264 streams")
    parser.add_argument("--run-for", type=float, default=60, help="s for which the streams loop")
    parser.add_argument("--default-dds", action="store_true", help="without large_images.xml")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps((from_streams if args.rtsp else from_topics)(args, Path(folder))))


if __name__ == "__main__":
    main()
