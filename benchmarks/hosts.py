"""A site on three hosts, with a clean link, with 5 % packet loss, and with a 10 s partition.

    sudo scripts/in-env python benchmarks/hosts.py

The hosts are network namespaces on a bridge of their own, with no route to anywhere else. Two run
a camera_node each, on the synthetic junction at 15 Hz. Needs root, iproute2 and nftables.

Any change to the masks moves the IDF1 of one minute by several points, so the clean and the lossy
case are long, and are played as fast as they are tracked. The partition is played in real time.
"""

import argparse
import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from hmm_tracker.msg import TrackArray
from junction import CAMERAS, DEMO
from ros_rig import Rig

from hmm_tracker.evaluation.track_scores import score_tracks
from hmm_tracker.records import TrackFrame
from hmm_tracker.simulator import PictureRenderer, Truth, traffic
from hmm_tracker.site import load_site
from hmm_tracker.sources.messages.tracks import decode_tracks, seconds

FPS, LOSS = 15, 5
CUT_AT, HEALED_AT, PARTITION_CASE_S = 15, 25, 45
MAX_LEAD = 0.6
"""s that the pictures may be ahead of the live tracks; under `live.max_wait`."""
CASES = "clean", "loss", "partition"
HOSTS = *CAMERAS, "fusion"


def shell(command: str) -> str:
    return subprocess.run(command, shell=True, check=True, text=True, capture_output=True).stdout


@contextlib.contextmanager
def network(name: str) -> Iterator[None]:
    hub = f"ip -n {name}hub"
    try:
        shell(f"ip netns add {name}hub && {hub} link add br0 up type bridge mcast_snooping 0")
        for number, host in enumerate(HOSTS, 1):
            inside = f"ip -n {name}{host}"
            shell(f"ip netns add {name}{host} && {inside} link set lo up")
            shell(f"{hub} link add v{number} up master br0 type veth peer eth0 netns {name}{host}")
            shell(f"{inside} address add 192.0.2.{number}/24 dev eth0 && {inside} link set eth0 up")
            shell(f"{inside} route add 224.0.0.0/4 dev eth0")
        yield
    finally:
        for host in ("hub", *HOSTS):
            shell(f"ip netns delete {name}{host} || true")


def lose(namespace: str, percent: int) -> None:
    """Drop a share of the packets that reach a host, IP fragments one by one."""
    rules = (
        "add table ip t; add chain ip t c { type filter hook prerouting priority -450; }; "
        f"add rule ip t c iifname eth0 numgen random mod 100 < {percent} drop"
    )
    shell(f"ip netns exec {namespace} nft '{rules}'")


def scene(args: argparse.Namespace) -> Iterator[TrackFrame]:
    duration = PARTITION_CASE_S if args.case == "partition" else args.seconds
    return traffic(load_site(DEMO), duration, FPS, args.seed, per_minute=30)


def progress(folder: Path) -> Any:
    """How far the scene has been tracked, in a file that all hosts map."""
    return np.memmap(folder / "progress", np.float64, "r+")


def start_time(rig: Rig, args: argparse.Namespace) -> float:
    """Say that this host is ready, and wait to be told when the scene starts."""
    (args.folder / f"{args.host}.ready").touch()
    rig.until((args.folder / "start").exists)
    start = float((args.folder / "start").read_text())
    rig.spin(start - time.time())
    return start


def sent_bytes() -> int:
    return int(Path("/sys/class/net/eth0/statistics/tx_bytes").read_text())


def camera_host(rig: Rig, args: argparse.Namespace) -> dict[str, Any]:
    node = rig.start("camera_node", f"__node:=camera_{args.host}", camera=args.host)
    rig.ready(node)
    renderer = PictureRenderer(load_site(DEMO), args.host)
    topic, tracked = f"{args.host}/image_raw", progress(args.folder)
    rig.publisher(topic)
    start, before = start_time(rig, args), sent_bytes()
    for frame in scene(args):
        picture = renderer.render(frame)
        if args.case == "partition":
            rig.spin(start + frame.time - time.time())
        else:
            with contextlib.suppress(TimeoutError):  # every mask since may have been lost
                rig.until(lambda wanted=frame.time - MAX_LEAD: tracked[0] >= wanted, 2)
        rig.send(topic, start + frame.time, picture)
    rate = (sent_bytes() - before) * 8e-6 / frame.time
    (args.folder / f"{args.host}.done").touch()
    rig.spin(2)
    return {"mbit_per_s": round(rate, 2)}


def fusion_host(rig: Rig, args: argparse.Namespace) -> dict[str, Any]:
    nodes = rig.start("fusion_node", compressed_masks=not args.plain), rig.start("event_node")
    messages, tracked = rig.collect(TrackArray, "tracks"), progress(args.folder)
    rig.ready(*nodes)

    def on_live(message: Any) -> None:
        tracked[0] = seconds(message.header.stamp) - start

    start = start_time(rig, args)
    rig.node.create_subscription(TrackArray, "tracks/live", on_live, 1)
    while len(list(args.folder.glob("*.done"))) < len(CAMERAS):
        rig.spin(1)
    rig.spin(1)
    status = rig.status("fusion_node: node")
    rig.stop(*nodes)
    frames = [replace(f, time=f.time - start) for f in map(decode_tracks, messages)]
    counters = "shed", "work_limited_frames", "resets"
    return score(frames, args) | {key: int(status[key]) for key in counters}


def score(frames: list[TrackFrame], args: argparse.Namespace) -> dict[str, Any]:
    truth = list(map(Truth(load_site(DEMO)).step, scene(args)))
    scores = score_tracks(frames, truth)
    used = {name: [f.time for f in frames if name in f.cameras] for name in CAMERAS}
    result = {
        **{key: scores[key] for key in ("truth_tracks", "idf1", "mota")},
        "masks_hz": [round(FPS * len(times) / len(truth), 1) for times in used.values()],
        "longest_gap_s": [round(max(b - a for a, b in pairwise(t)), 2) for t in used.values()],
    }
    if args.case == "partition":
        back = [t - HEALED_AT for t in used[CAMERAS[0]] if t >= HEALED_AT]
        return result | {"back_after_s": round(back[0], 2) if back else None}
    minutes = (truth[i : i + 60 * FPS] for i in range(0, len(truth), 60 * FPS))
    return result | {"idf1_by_minute": [score_tracks(frames, part)["idf1"] for part in minutes]}


def be_host(args: argparse.Namespace) -> None:
    (folder := args.folder / args.host).mkdir()
    with Rig(folder, DEMO, args.shared, listen=False, large_images=True) as rig:
        result = (fusion_host if args.host == "fusion" else camera_host)(rig, args)
    (folder / "result").write_text(json.dumps(result))


def run(case: str, folder: Path) -> dict[str, Any]:
    name = f"hmm{os.getpid()}"
    options = [*sys.argv[1:], f"--case={case}", f"--folder={folder}", f"--shared={os.getpid()}"]
    # With memory shared between the hosts, DDS could go round the network.
    isolated = ["sh", "-c", 'mount -t tmpfs tmpfs /dev/shm && exec "$@"', "sh", sys.executable]
    np.zeros(1).tofile(folder / "progress")
    hosts: list[subprocess.Popen[bytes]] = []

    def wait(condition: Callable[[], bool]) -> None:
        while not condition():
            if any(host.poll() for host in hosts):
                for host in hosts:
                    host.send_signal(signal.SIGINT)
                sys.exit("a host failed")
            time.sleep(0.02)

    with network(name), contextlib.ExitStack() as stack:
        for host in HOSTS:
            if case == "loss":
                lose(name + host, LOSS)
            command = ["ip", "netns", "exec", name + host, *isolated, __file__, *options]
            hosts.append(stack.enter_context(subprocess.Popen([*command, "--host", host])))
        wait(lambda: len(list(folder.glob("*.ready"))) == len(HOSTS))
        start = time.time() + 8  # for discovery
        (folder / "partial").write_text(str(start))
        (folder / "partial").rename(folder / "start")
        if case == "partition":
            wait(lambda: time.time() > start + CUT_AT)
            shell(f"ip -n {name}hub link set v1 nomaster")
            wait(lambda: time.time() > start + HEALED_AT)
            shell(f"ip -n {name}hub link set v1 master br0")
        wait(lambda: all(host.poll() == 0 for host in hosts))
    *cameras, result = (json.loads((folder / host / "result").read_text()) for host in HOSTS)
    return result | {"mbit_per_s": [camera["mbit_per_s"] for camera in cameras]}


def compare(clean: dict[str, Any], loss: dict[str, Any]) -> dict[str, float]:
    """What loss does to IDF1. The standard error is from the spread of that, minute by minute."""
    changes = np.subtract(loss["idf1_by_minute"], clean["idf1_by_minute"])
    return {
        "idf1_change_with_loss": round(loss["idf1"] - clean["idf1"], 1),
        "standard_error": round(changes.std(ddof=1) / len(changes) ** 0.5, 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=900, help="of clean and loss; 120 or more")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--plain", action="store_true", help="send masks uncompressed")
    for hidden, kind in (("--host", str), ("--case", str), ("--folder", Path), ("--shared", int)):
        parser.add_argument(hidden, type=kind, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.seconds < 120 or args.seconds % 60:
        parser.error("--seconds: give whole minutes, and at least two")
    if args.host:
        be_host(args)
        return
    results = {}
    for case in args.cases:
        with tempfile.TemporaryDirectory() as name:
            results[case] = run(case, Path(name))
        print(json.dumps({"case": case, **results[case]}), flush=True)
    if results.keys() >= {"clean", "loss"}:
        print(json.dumps(compare(results["clean"], results["loss"])))


if __name__ == "__main__":
    main()
