"""A day of stamps through fusion_node and event_node, with a fault every three minutes.

    scripts/in-env python benchmarks/soak.py [--hours 24]

Masks of the synthetic junction are sent as fast as the nodes take them. No node is restarted, as
that would hide a leak. Prints the memory that is resident and allocated, and then the stored
counts against the truth.
"""

import argparse
import bisect
import functools
import itertools
import json
import resource
import sys
import tempfile
import time
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from hmm_tracker.msg import TrackArray
from junction import CAMERAS, T0, stored_counts, stored_events, write_site
from ros_rig import Rig

from hmm_tracker.records import Image
from hmm_tracker.simulator import MaskRenderer, Truth, traffic

FAULT_EVERY, FAULT_S = 180, 20
FAULTS = (
    "silent camera",
    "clock ahead",
    "zero stamps",
    "out of order",
    "bad messages",
    "lossy link",
    "full disk",
    "outage",
)
MAX_LEAD = 2
"""s that the masks may be ahead of the live tracks. The sim clock runs with the masks, so a longer
lead would look like an outage to fusion_node."""


def spoil(
    fault: str, stamp: float, mask: Image, rng: np.random.Generator
) -> Iterator[tuple[float, Image]]:
    """What one camera sends during a fault."""
    if fault == "silent camera" or (fault == "lossy link" and rng.random() < 0.3):
        return
    yield {"clock ahead": stamp + 10, "zero stamps": 0.0}.get(fault, stamp), mask
    if fault == "out of order" and rng.random() < 0.15:
        yield stamp - rng.choice([0.3, 30, -3000]), mask
    if fault == "bad messages" and rng.random() < 0.15:
        yield stamp, rng.integers(0, 256, (7, 7, 3), np.uint8)


def soak(args: argparse.Namespace, rig: Rig) -> dict[str, Any]:
    site = write_site(rig.site, classes=args.classes, live={"max_storage": 20})
    store, rng, truth = rig.folder / "store", np.random.default_rng(0), Truth(site)
    renderers = {name: MaskRenderer(site, name, scale=args.scale) for name in CAMERAS}
    fusion, event = (
        rig.start("fusion_node", use_sim_time=True),
        rig.start("event_node", store=store),
    )
    live: deque[bytes] = deque(maxlen=1)
    rig.node.create_subscription(TrackArray, "tracks/live", lambda m: live.append(m), 1, raw=True)
    rig.ready(fusion, event)

    def caught_up(stamp: float) -> bool:
        tracked = int.from_bytes(live[0][4:8], "little") if live else T0  # header.stamp.sec
        return tracked >= stamp - MAX_LEAD

    outages, memory, began, seen_since = [], [], time.monotonic(), T0
    unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
    scene = traffic(site, args.hours * 3600, args.rate, args.seed, args.per_minute)
    for second, frames in itertools.groupby(scene, lambda frame: int(frame.time)):
        turn, since = divmod(second, FAULT_EVERY)
        fault = FAULTS[turn % len(FAULTS)] if turn and since < FAULT_S else ""
        faulty = CAMERAS[turn // len(FAULTS) % 2]
        if since in (0, FAULT_S):
            limit = (1000, unlimited[1]) if fault == "full disk" else unlimited
            resource.prlimit(event.popen.pid, resource.RLIMIT_FSIZE, limit)
        if fault == "outage":
            outages.append(second)
            seen_since = T0 + second + 1
        rig.set_clock(T0 + second)
        for frame in frames:
            truth.step(frame)
            for name in () if fault == "outage" else CAMERAS:
                mask = renderers[name].render(frame)
                for stamp, sent in spoil(fault * (name == faulty), T0 + frame.time, mask, rng):
                    rig.send(f"{name}/mask", stamp, sent)
        if T0 + second > seen_since + MAX_LEAD:
            rig.until(functools.partial(caught_up, T0 + second))
        if second % 3600 == 3599:
            memory.append([round(node.memory_mb, 1) for node in (fusion, event)])
        if second % 900 == 899:
            used = [f"{node.memory_mb:.1f} of {node.allocated_mb:.1f}" for node in (fusion, event)]
            wall = time.monotonic() - began
            print(f"minute {(second + 1) // 60}: {used} MB after {wall:.0f} s", flush=True)
    statuses = rig.status("fusion_node: node"), rig.status("event_node: node")
    cpu = [round(node.cpu_s) for node in (fusion, event)]
    rig.stop(fusion, event)
    truth.flush()

    def observed(start: float, end: float) -> bool:
        return bisect.bisect(outages, start - 1) == bisect.bisect(outages, end)

    whole = [m for m in truth.movements if observed(m.fields["start"], m.time)]
    wanted = Counter((m.fields["from"], m.fields["to"]) for m in whole)
    stored = [event for event in stored_events(store) if event["type"] == "movement"]
    found = Counter((event["from"], event["to"]) for event in stored)
    counted, observed_s = map(sum, zip(*stored_counts(store).values(), strict=True))
    return {
        "faults": second // FAULT_EVERY,
        "exit_status": [node.popen.returncode for node in (fusion, event)],
        "shed": [int(status["shed"]) for status in statuses],
        "outages": len(outages) // FAULT_S,
        "resets": int(statuses[0]["resets"]),
        "node_errors": [int(status["faults"]) for status in statuses],
        "growth_percent": (100 * (np.max(memory, 0) / memory[0] - 1)).round(1).tolist()
        if memory
        else None,
        "counted": counted,
        "true_and_observed_throughout": len(whole),
        "true_in_all": len(truth.movements),
        "count_error_percent": round(100 * (counted / len(whole) - 1), 2),
        "counted_and_true_by_class": {
            name: [
                sum(e["class"] == name for e in stored),
                sum(m.class_name == name for m in whole),
            ]
            for name in args.classes
        },
        "miscounted_by_movement": (found - wanted).total() + (wanted - found).total(),
        "observed_s": round(observed_s),
        "true_observed_s": second + 1 - len(outages),
        "store_mb": round(sum(p.stat().st_size for p in store.rglob("*.*")) / 1e6, 1),
        "cpu_s": [*cpu, round(time.process_time())],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--rate", type=float, default=10, help="masks a second from each camera")
    parser.add_argument("--scale", type=float, default=0.5, help="0.5 is camera_node's size")
    parser.add_argument("--per-minute", type=float, default=6, help="arrivals")
    parser.add_argument("--classes", nargs="+", default=["car", "pedestrian"])
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    # Masks sent in bursts overflow the default shared memory, which holds one camera's back.
    with (
        tempfile.TemporaryDirectory() as name,
        Rig(Path(name), Path(name, "site.yaml"), listen=False, large_images=True) as rig,
    ):
        rig.patience = 600  # for a cold compile at low priority
        print(json.dumps(soak(args, rig)))


if __name__ == "__main__":
    main()
