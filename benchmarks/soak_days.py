"""Three calendar days through all the nodes, in episodes between which the clock jumps.

    scripts/in-env python benchmarks/soak_days.py

Pictures of the synthetic junction are sent as fast as the nodes take them. Each day's report, made
from the store, must hold exactly the events that were published. Exits with 1 if one does not.
"""

import csv
import functools
import json
import sys
import tempfile
import time
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import cv2

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from junction import CAMERAS, A, moved, night, write_site
from ros_rig import LATCHED, Process, Rig
from std_msgs.msg import String

from hmm_tracker.cli.main import main as command
from hmm_tracker.simulator import PictureRenderer, Truth, traffic
from hmm_tracker.site import Site, load_site

FPS, SCALE, MAX_LEAD = 5, 0.5, 1.0


class Episode(NamedTuple):
    name: str
    start: str
    seconds: int
    darkness: tuple[float, float] = (0, 0)
    """At its start and at its end."""
    shift: float = 0.0
    """Of camera A, as a share of the width."""
    restart: bool = False
    """Camera A's node is killed before it."""


EPISODES = (
    Episode("dusk", "2026-10-24T18:00+02:00", 150, (0, 1)),
    Episode("midnight", "2026-10-24T23:59+02:00", 120, (1, 1)),
    Episode("the clocks go back", "2026-10-25T02:59+02:00", 120, (1, 1)),
    Episode("shifted at night, restarted", "2026-10-25T04:00+01:00", 60, (1, 1), 0.03, True),
    Episode("dawn", "2026-10-25T07:00+01:00", 90, (1, 0), 0.03),
    Episode("knocked", "2026-10-25T12:00+01:00", 40, shift=0.2),
    Episode("knocked, restarted", "2026-10-25T12:10+01:00", 40, shift=0.2, restart=True),
    Episode("turned back", "2026-10-25T12:20+01:00", 60),
    Episode("midnight after 25 hours", "2026-10-25T23:59+01:00", 120, (1, 1)),
)


def play(rig: Rig, site: Site, episode: Episode, seed: int) -> int:
    """Returns the number of true movements."""
    renderers = {name: PictureRenderer(site, name, scale=SCALE) for name in CAMERAS}
    start, truth = datetime.fromisoformat(episode.start).timestamp(), Truth(site)
    for frame in traffic(site, episode.seconds, FPS, seed, per_minute=12):
        truth.step(frame)
        first, last = episode.darkness
        darkness = first + (last - first) * frame.time / episode.seconds
        rig.set_clock(stamp := start + frame.time)
        for name, renderer in renderers.items():
            picture = night(renderer.render(frame), darkness)
            rig.send(f"{name}/image_raw", stamp, moved(picture, episode.shift * (name == A)))
        rig.keep_pace(stamp, MAX_LEAD + 1, patience=10 if frame.time > 4 else 0.1)
    truth.flush()
    return len(truth.movements)


def compare_days(rig: Rig, site: Site, store: Path, published: list[dict[str, Any]]) -> bool:
    def key(event: dict[str, Any]) -> str:
        return json.dumps(event, sort_keys=True)

    days: dict[str, list[dict[str, Any]]] = {}
    for event in published:
        days.setdefault(str(site.clock.local(event["time"]).date()), []).append(event)
    same = []
    for day, events in days.items():
        out = rig.folder / day
        assert command(["report", str(site.path), str(store), "--day", day, "--out", str(out)]) == 0
        reported = map(json.loads, (out / "events.jsonl").read_text().splitlines())
        ours, theirs = Counter(map(key, events)), Counter(map(key, reported))
        rows = csv.DictReader((out / "counts.csv").read_text().splitlines())
        counted = sum(int(row["count"]) for row in rows)
        movements = sum(event["type"] == "movement" for event in events)
        differing = (ours - theirs) + (theirs - ours)
        print(
            f"{day}: {len(events)} events published, {theirs.total()} reported, "
            f"{differing.total()} differ; {movements} movements published, {counted} in counts.csv",
            *sorted(differing)[:6],
            sep="\n  ",
        )
        same.append(not differing and counted == movements)
    return all(same)


def soak(rig: Rig) -> bool:
    cameras = {name: {"reference": f"{name}.jpg"} for name in CAMERAS}
    site = write_site(rig.site, cameras, classes=["car", "pedestrian"], timezone="Europe/Berlin")
    for name in CAMERAS:
        cv2.imwrite(str(rig.folder / f"{name}.jpg"), PictureRenderer(site, name).background)
    site, store = load_site(rig.site), rig.folder / "store"
    start = functools.partial(rig.start, use_sim_time=True, store=store)

    def camera(name: str) -> Process:
        return start("camera_node", f"__node:=camera_{name}", camera=name)

    lines = rig.collect(String, "events/json", LATCHED)
    nodes = [*map(camera, CAMERAS), start("fusion_node"), start("event_node")]
    rig.ready(*nodes)
    for seed, episode in enumerate(EPISODES):
        if episode.restart:
            nodes[0].kill()
            nodes[0] = camera(A)
            rig.ready(nodes[0], restarted=True)
        before, true = len(lines), play(rig, site, episode, seed)
        status = rig.status(f"camera_{A}: {A}")
        rig.call("fusion_node/reset")
        rig.spin(1)
        found = sum(json.loads(line.data)["type"] == "movement" for line in lines[before:])
        view = "knocked" if "problem.knocked" in status else f"shift {status['shift_px']} px"
        print(f"{episode.name}: {found} movements of {true}; {A}: {view}", flush=True)
    print(f"CPU: {sum(node.cpu_s for node in nodes) + time.process_time():.0f} s")
    rig.stop(*nodes)
    return compare_days(rig, site, store, [json.loads(line.data) for line in lines])


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        Rig(Path(folder), Path(folder, "site.yaml"), large_images=True) as rig,
    ):
        rig.patience = 600  # for a cold compile at low priority
        same = soak(rig)
    sys.exit(not same)
