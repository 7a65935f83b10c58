"""A site on three hosts, with a clean link, with 5 % packet loss, and with a 10 s partition.

    sudo scripts/in-env python benchmarks/hosts.py

The hosts are network namespaces on a bridge of their own, with no route to anywhere else. Two run
a camera_node each, on the synthetic junction at 15 Hz. Needs root, iproute2 and nftables.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from junction import CAMERAS, DEMO
from ros_rig import Rig

from hmm_tracker.evaluation.metrics import score_tracks
from hmm_tracker.evaluation.simulator import PictureRenderer, Truth, traffic
from hmm_tracker.io.messages import decode_tracks
from hmm_tracker.records import TrackFrame
from hmm_tracker.site import load_site

FPS, LOSS, PARTITION_S = 15, 5, 10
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


def scene(args: argparse.Namespace, start: float) -> Iterator[TrackFrame]:
    for frame in traffic(load_site(DEMO), args.seconds, FPS, seed=args.seed, per_minute=30):
        yield TrackFrame(start + frame.time, frame.tracks, frame.ended)


def start_time(rig: Rig, args: argparse.Namespace) -> float:
    """Say that this host is ready, and wait to be told when the scene starts."""
    (args.folder / f"{args.host}.ready").touch()
    rig.until((args.folder / "start").exists)
    return float((args.folder / "start").read_text())


def camera_host(rig: Rig, args: argparse.Namespace) -> None:
    node = rig.start("camera_node", f"__node:=camera_{args.host}", camera=args.host)
    rig.ready(node)
    renderer, topic = PictureRenderer(load_site(DEMO), args.host), f"{args.host}/image_raw"
    rig.publisher(topic)
    start = start_time(rig, args)
    for frame in scene(args, 0):  # the noise follows the time, and is to be the same in each run
        picture = renderer.render(frame)
        rig.spin(start + frame.time - time.time())
        rig.send(topic, start + frame.time, picture)
    rig.spin(4)


def fusion_host(rig: Rig, args: argparse.Namespace) -> None:
    nodes = rig.start("fusion_node", compressed_masks=not args.plain), rig.start("event_node")
    rig.ready(*nodes)
    start = start_time(rig, args)
    rig.spin(start + args.seconds + 3 - time.time())
    shed = sum(int(values.get("shed", 0)) for values in rig.statuses.values())
    rig.stop(*nodes)
    frames = [decode_tracks(message) for message in rig.tracks]
    truth = list(map(Truth(load_site(DEMO)).step, scene(args, start)))
    used = {name: [f.time - start for f in frames if name in f.cameras] for name in CAMERAS}
    healed = args.seconds / 3 + PARTITION_S
    result = {
        "idf1": score_tracks(frames, truth)["idf1"],
        "masks_used_percent": [round(100 * len(times) / len(truth), 1) for times in used.values()],
        "longest_gap_s": [round(max(b - a for a, b in pairwise(t)), 2) for t in used.values()],
        "shed": shed,
        "back_after_s": next((round(t - healed, 2) for t in used[CAMERAS[0]] if t >= healed), None),
    }
    (args.folder / "result").write_text(json.dumps(result))


def run(case: str, args: argparse.Namespace, folder: Path) -> dict[str, Any]:
    name = f"hmm{os.getpid()}"
    options = [*sys.argv[1:], "--folder", str(folder), "--shared", str(os.getpid())]
    # With memory shared between the hosts, DDS could go round the network.
    isolated = ["sh", "-c", 'mount -t tmpfs tmpfs /dev/shm && exec "$@"', "sh", sys.executable]

    def sent(host: str) -> int:
        return int(shell(f"ip netns exec {name}{host} cat /sys/class/net/eth0/statistics/tx_bytes"))

    with network(name), contextlib.ExitStack() as stack:
        for host in HOSTS if case == "loss" else ():
            lose(name + host, LOSS)
        hosts = []
        for host in HOSTS:
            command = ["ip", "netns", "exec", name + host, *isolated, __file__, *options]
            hosts.append(stack.enter_context(subprocess.Popen([*command, "--host", host])))
        while len(list(folder.glob("*.ready"))) < len(HOSTS):
            if any(host.poll() is not None for host in hosts):
                sys.exit("a host failed to start")
            time.sleep(0.1)
        start = time.time() + 8  # for discovery
        (folder / "partial").write_text(str(start))
        (folder / "partial").rename(folder / "start")
        time.sleep(start - time.time())
        before = [sent(host) for host in CAMERAS]
        if case == "partition":
            time.sleep(args.seconds / 3)
            shell(f"ip -n {name}hub link set v1 nomaster")
            time.sleep(start + args.seconds / 3 + PARTITION_S - time.time())
            shell(f"ip -n {name}hub link set v1 master br0")
        time.sleep(start + args.seconds - time.time())
        rates = [(sent(h) - b) * 8e-6 / args.seconds for h, b in zip(CAMERAS, before, strict=True)]
    result = json.loads((folder / "result").read_text())
    if case != "partition":
        del result["back_after_s"]
    return {"case": case, **result, "mbit_per_s": [round(rate, 2) for rate in rates]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of each case; at least 20")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", nargs="+", choices=(cases := ("clean", "loss", "partition")))
    parser.add_argument("--plain", action="store_true", help="send masks uncompressed")
    for hidden, kind in (("--host", str), ("--folder", Path), ("--shared", int)):
        parser.add_argument(hidden, type=kind, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.host:
        (folder := args.folder / args.host).mkdir()
        with Rig(folder, DEMO, args.shared, listen=args.host == "fusion") as rig:
            (fusion_host if args.host == "fusion" else camera_host)(rig, args)
        return
    for case in args.cases or cases:
        with tempfile.TemporaryDirectory() as name:
            print(json.dumps(run(case, args, Path(name))), flush=True)


if __name__ == "__main__":
    main()
