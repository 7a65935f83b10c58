"""Cameras through the ROS nodes: shed frames, delay, CPU and memory.

    scripts/in-env python benchmarks/live.py [--single-process] [--jpeg | --rtsp | --footage FOLDER]

The synthetic junction is rendered beforehand at 15 Hz, and sent from this machine in real time: as
topics of 720p pictures, or as H.264 from an RTSP server (needs mediamtx and ffmpeg). Real footage
is sent as H.264 too.
"""

import argparse
import contextlib
import json
import math
import os
import shutil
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
from hmm_tracker.ros.launching import launch_plan
from hmm_tracker.simulator import PictureRenderer, Truth, traffic
from hmm_tracker.site import Site, load_site
from hmm_tracker.sources.messages.tracks import decode_tracks, seconds
from hmm_tracker.sources.video.videos import Videos

FPS, EMPTY_S = 15, 1
SETTLE_S = 5
"""Left out after the start, when every object in view is new at once."""
FATES = "shed", "lost", "late", "dropped", "left_out", "reconnects"
LAUNCH = {"cameras": "all", "nodes": "all", "store": "auto", "namespace": "", "masks": True}
LAUNCH |= {"monitor_host": "127.0.0.1", "monitor_port": "0", "replay": False, "use_sim_time": False}
BITS_PER_PIXEL = 4e6 / (1920 * 1080 * FPS)
"""4 Mbit/s at 1080p."""


def write_site(path: Path, width: int, cameras: int) -> Site:
    """The demo's junction, with copies of its first camera evenly about it."""
    document = yaml.safe_load(DEMO.read_text())
    points = document["cameras"]["southwest"]["calibration"]["points"]
    document["cameras"] = {}
    for index in range(cameras):
        turned = [complex(*point["ground"]) * 1j ** (4 * index / cameras) for point in points]
        pairs = [
            {
                "pixel": [(v + 0.5) * width / 960 - 0.5 for v in point["pixel"]],
                "ground": [at.real, at.imag],
            }
            for point, at in zip(points, turned, strict=True)
        ]
        camera = {"image_size": [width, width * 9 // 16], "calibration": {"points": pairs}}
        document["cameras"][f"c{index}"] = camera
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
    """As the launch file does by default, with a store and the monitor."""
    given = {"site": str(site.path), "single_process": single_process}
    shared, processes = launch_plan(LAUNCH | given)
    nodes = {}
    for (kind, name, own), env in processes:
        remaps = [f"__node:={name}"] * bool(name)
        nodes[name or kind] = rig.start(kind, *remaps, env=os.environ | env, **(shared | own))
    rig.ready(*nodes.values())
    return nodes


def make_scene(site: Site, args: argparse.Namespace, empty_s: int) -> list[TrackFrame]:
    """Traffic, after an empty road to learn the background from."""
    busy = traffic(site, args.seconds, FPS, per_minute=args.per_minute, warm_up=60)
    scene = [TrackFrame(i / FPS) for i in range(empty_s * FPS)]
    return scene + [TrackFrame(f.time + empty_s, f.tracks, f.ended) for f in busy]


def machine_cpu_s() -> float:
    """Of all processes, so as to show whether anything else ran."""
    user, nice, system, _, _, *rest = map(int, Path("/proc/stat").read_text().split()[1:9])
    return (user + nice + system + sum(rest)) / os.sysconf("SC_CLK_TCK")


def fates(rig: Rig) -> dict[str, int]:
    return {key: sum(int(each.get(key, 0)) for each in rig.statuses.values()) for key in FATES}


@contextlib.contextmanager
def watched(rig: Rig, nodes: dict[str, Process], sent: Callable[[float], float]) -> Iterator[Any]:
    """A result that is filled in at the end. `sent` is the time at which a stamp's frame left."""
    delays: list[float] = []

    def on_live(message: Any, info: dict[str, Any]) -> None:
        if not message.last:  # this process may be busy publishing, so its own clock would be late
            delays.append(info["source_timestamp"] / 1e9 - sent(seconds(message.header.stamp)))

    rig.node.create_subscription(TrackArray, "tracks/live", on_live, 1000)
    rig.spin(1)
    result: dict[str, Any] = {}
    before, busy = fates(rig), machine_cpu_s()
    cpu, began = {name: node.cpu_s for name, node in nodes.items()}, time.monotonic()
    yield result
    elapsed = time.monotonic() - began
    cores = {name: (node.cpu_s - cpu[name]) / elapsed for name, node in nodes.items()}
    result["cores_of_the_machine"] = round((machine_cpu_s() - busy) / elapsed, 2)
    rig.spin(2.5)
    result |= {key: count - before[key] for key, count in fates(rig).items()}
    result["shed_while_starting"] = before["shed"]
    result["live_delay_ms"] = {p: round(1e3 * np.percentile(delays, p)) for p in (50, 95, 100)}
    result["cores"] = {name: round(value, 2) for name, value in cores.items()}
    result["cores"]["all nodes"] = round(sum(cores.values()), 2)
    result["memory_mb"] = {name: round(node.memory_mb) for name, node in nodes.items()}
    result["memory_mb"]["all nodes"] = round(sum(node.pss_mb for node in nodes.values()))
    rig.stop(*nodes.values())
    result["instants"] = len(rig.tracks)
    everyone = len(load_site(rig.site).cameras)
    result["with_all_cameras"] = sum(len(each.cameras) == everyone for each in rig.tracks)
    result["events"] = len(rig.events)


def from_topics(args: argparse.Namespace, folder: Path) -> dict[str, Any]:
    site = write_site(folder / "site.yaml", 1280, args.cameras)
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


def drawn_videos(args: argparse.Namespace, folder: Path) -> tuple[dict[str, Path], float]:
    """By camera, beside their site.yaml; and the mean number of objects in view."""
    site = write_site(folder / "site.yaml", args.width, args.cameras)
    scene, videos = make_scene(site, args, 0), {}
    for index, (name, camera) in enumerate(site.cameras.items()):
        key = args.width, args.seconds, args.per_minute, index / args.cameras
        videos[name] = path = (args.keep or folder) / "{}-{:g}-{:g}-{:.3f}.mp4".format(*key)
        if not path.exists():
            rate = round(BITS_PER_PIXEL * FPS * math.prod(camera.image_size))
            pictures = map(PictureRenderer(site, name).render, scene)
            encode(pictures, FPS, path, "-b:v", rate, "-maxrate", rate, "-bufsize", rate)
    return videos, round(np.mean([len(frame.tracks) for frame in map(Truth(site).step, scene)]), 1)


def filmed_videos(footage: Path, folder: Path) -> dict[str, Path]:
    """A folder's CAMERA.mp4, encoded again as a camera would send it, beside its site.yaml."""
    for path in footage.glob("*.yaml"):
        shutil.copyfile(path, folder / path.name)
    site, videos = load_site(folder / "site.yaml"), {}
    for name in site.cameras:
        clip = Videos(site, {name: footage / f"{name}.mp4"})
        pictures, fps = (shot.image for shot in clip.shots()), clip.parts[name][0].clip.fps
        videos[name] = encode(pictures, round(fps), folder / f"{name}.mp4")
    return videos


def from_streams(args: argparse.Namespace, folder: Path) -> dict[str, Any]:
    """The nodes join streams that are running, and so learn their backgrounds in traffic."""
    if lacking := missing():
        sys.exit(f"streams need {' and '.join(lacking)} on PATH; see CONTRIBUTING.md")
    videos, objects = (
        (filmed_videos(args.footage, folder), None) if args.footage else drawn_videos(args, folder)
    )
    with RtspServer(folder) as server, Rig(folder, folder / "site.yaml") as rig:
        document = yaml.safe_load(rig.site.read_text())
        for name, camera in document["cameras"].items():
            camera["source"] = server.url(name)
        rig.site.write_text(yaml.safe_dump(document, sort_keys=False))
        server.play(videos, seconds=args.run_for + 300)
        nodes = start_nodes(rig, load_site(rig.site), args.single_process)
        rig.spin(SETTLE_S)
        with watched(rig, nodes, lambda stamp: stamp) as result:
            began = time.time()
            rig.spin(args.run_for)
            cameras = [rig.statuses[f"camera_{name}: {name}"] for name in videos]
    counted = [m for m in rig.tracks if 0 <= seconds(m.header.stamp) - began < args.run_for]
    return result | {
        "tracks_hz": round(len(counted) / args.run_for, 1),
        "dated_by": [status["dated_by"] for status in cameras],
        "objects": objects,
        "tracks": round(np.mean([len(message.tracks) for message in counted]), 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, help="of the scene; raw, each takes 170 MB")
    parser.add_argument("--per-minute", type=float, default=70, help="arrivals")
    parser.add_argument("--single-process", action="store_true", help="use `pipeline`")
    source = parser.add_mutually_exclusive_group().add_argument
    source("--jpeg", action="store_true", help="send CompressedImage, not Image")
    source("--rtsp", action="store_true", help="send H.264 streams")
    source("--footage", type=Path, help="stream this folder's CAMERA.mp4, with its site.yaml")
    parser.add_argument("--cameras", type=int, default=4)
    parser.add_argument("--width", type=int, default=1920, help="of the streams' pictures")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the videos for other runs")
    parser.add_argument("--run-for", type=float, default=40, help="s for which streams are watched")
    parser.add_argument("--default-dds", action="store_true", help="without large_images.xml")
    args = parser.parse_args()
    # A stream that is shorter than the run loops, and then every object jumps at once.
    args.seconds = args.seconds or (args.run_for + 30 if args.rtsp else 10)
    with tempfile.TemporaryDirectory() as folder:
        measure = from_streams if args.rtsp or args.footage else from_topics
        print(json.dumps(measure(args, Path(folder))))


if __name__ == "__main__":
    main()
