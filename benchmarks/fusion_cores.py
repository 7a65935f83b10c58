"""The highest rate of fusion_node with eight cameras, on one core and on two.

    scripts/in-env python benchmarks/fusion_cores.py

The masks and colours of live.py's junction are made beforehand, and sent as fast as the node takes
them. `taskset` gives it one core and two in turns. The sender shares the machine.
"""

import argparse
import json
import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import yaml
from live import EMPTY_S, make_scene, write_site
from rclpy.serialization import serialize_message
from ros_rig import Process, Rig, header

from hmm_tracker.pipeline import CameraStage
from hmm_tracker.ros.convert import to_image
from hmm_tracker.simulator import PictureRenderer
from hmm_tracker.site import Site

AHEAD = 3
"""Instants that are sent before the node has tracked them."""
Recording = list[dict[str, bytes]]


def record(site: Site, args: argparse.Namespace) -> Recording:
    """Each tracked frame's serialised messages, by topic."""
    scene = make_scene(site, args, EMPTY_S)[::2]
    recording: Recording = [{} for _ in scene]
    for name in site.cameras:
        renderer, stage = PictureRenderer(site, name), CameraStage(site, name)
        for frame, messages in zip(scene, recording, strict=True):
            seen = stage.step(frame.time, renderer.render(frame))
            for part in "colours", "mask":
                message = to_image(getattr(seen, part), header(frame.time))
                messages[f"{name}/{part}"] = serialize_message(message)
    return recording


def thread_ticks(node: Process) -> dict[str, int]:
    tasks = Path(f"/proc/{node.popen.pid}/task").iterdir()
    fields = {task.name: (task / "stat").read_text().rpartition(")")[2].split() for task in tasks}
    return {name: int(own[11]) + int(own[12]) for name, own in fields.items()}


def play(rig: Rig, node: Process, recording: Recording, cores: list[int]) -> tuple[float, float]:
    """Instants a second, and the busiest thread's share of the node's CPU time."""
    allowed = ",".join(map(str, cores))
    subprocess.run(
        ["taskset", "-apc", allowed, str(node.popen.pid)], check=True, capture_output=True
    )
    publishers = {topic: rig.publisher(topic) for topic in recording[0]}
    rig.live.clear()
    before, began = thread_ticks(node), time.monotonic()
    for index, messages in enumerate(recording):
        rig.until(lambda index=index: len(rig.live) >= index - AHEAD)
        for topic, message in messages.items():
            publishers[topic].publish(message)
    rig.until(lambda: len(rig.live) >= len(recording))
    rate = len(recording) / (time.monotonic() - began)
    spent = [ticks - before.get(name, 0) for name, ticks in thread_ticks(node).items()]
    rig.call("fusion_node/reset")
    rig.until(lambda: rig.live[-1].last)
    return rate, max(spent) / sum(spent)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cameras", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--per-minute", type=float, default=70, help="arrivals")
    parser.add_argument("--rounds", type=int, default=3)
    args, cores = parser.parse_args(), sorted(os.sched_getaffinity(0))[:2]
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        rig.site = rig.folder / "site.yaml"
        recording = record(write_site(rig.site, 960, args.cameras), args)
        document = yaml.safe_load(rig.site.read_text()) | {"live": {"max_backlog": 60}}
        rig.site.write_text(yaml.safe_dump(document))
        rig.ready(node := rig.start("fusion_node"))
        rounds = [
            [play(rig, node, recording, cores[:count]) for count in (1, 2)]
            for _ in range(args.rounds)
        ]
    result = {
        "one_core_hz": [round(one[0], 1) for one, _ in rounds],
        "two_cores_hz": [round(two[0], 1) for _, two in rounds],
        "ratio": round(statistics.median(two[0] / one[0] for one, two in rounds), 2),
        "search_thread_share": round(statistics.median(one[1] for one, _ in rounds), 2),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
