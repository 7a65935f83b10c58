"""Holds the studies against Eclipse SUMO's own measurements of a signalised junction.

SUMO's programs must be on PATH, and SUMO_HOME set. `pip install eclipse-sumo` has both.
"""

import argparse
import csv
import json
import math
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from benchmarks.scenes import box, pole
from hmm_tracker.cli.main import main as hmm_tracker
from hmm_tracker.results.tables import write_table
from hmm_tracker.site.classes import PRESETS

ARMS = {"left0": -1, "right0": 1, "top0": 1j, "bottom0": -1j}
"""netgenerate's names for the ends of a cross. Its middle is A0."""
SHARES = {"car": 0.8, "van": 0.15, "truck": 0.05}
ARM, VIEW, LINE, CYCLE = 150, 34, 24, 60
"""m from the middle to an arm's end, to the edge of the view and to the line; and s in a cycle."""


def sumo(folder: Path, command: str) -> None:
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


def elements(path: Path, tag: str) -> list[ElementTree.Element]:
    return list(ElementTree.parse(path).iter(tag))


def rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def simulate(folder: Path, seconds: int, seed: int) -> dict[str, str]:
    """Writes tracks.csv, and returns the track's id for each of SUMO's vehicles."""
    grid = f"--grid --grid.number 1 --grid.attach-length {ARM} --default.lanewidth 3.5"
    signals = f"--tls.set A0 --tls.cycle.time {CYCLE} --default.junctions.radius 7"
    sumo(folder, f"netgenerate {grid} {signals} --no-turnarounds -o net.xml")
    root = ElementTree.Element("additional")

    def add(parent: ElementTree.Element, tag: str, **values: Any) -> ElementTree.Element:
        return ElementTree.SubElement(
            parent, tag, {k.strip("_"): str(v) for k, v in values.items()}
        )

    mix = add(root, "vTypeDistribution", id="mix")
    for name, share in SHARES.items():
        length, width, _ = PRESETS[name].size
        add(mix, "vType", id=name, length=length, width=width, probability=share)
    for (a, start), (b, end) in ((p, q) for p in ARMS.items() for q in ARMS.items() if p != q):
        demand = {"probability": 0.08 if start == -end else 0.015, "departSpeed": "desired"}
        add(
            root,
            "flow",
            id=a + b,
            type="mix",
            from_=f"{a}A0",
            to=f"A0{b}",
            end=seconds - 90,
            **demand,
        )
    lane, front = {"lane": "left0A0_0"}, ARM - LINE + PRESETS["car"].size[0] / 2
    add(root, "instantInductionLoop", id="loop", pos=front, file="loop.xml", **lane)
    jam = {"pos": ARM - VIEW, "endPos": -0.1, "period": CYCLE, "speedThreshold": 0.3}
    add(root, "laneAreaDetector", id="jam", file="jam.xml", **jam, **lane)
    ElementTree.ElementTree(root).write(folder / "demand.xml")
    safety = "--device.ssm.probability 1 --device.ssm.measures PET --device.ssm.thresholds 4"
    outputs = "--device.ssm.file ssm.xml --fcd-output fcd.xml --step-length 0.1"
    sumo(folder, f"sumo -n net.xml -a demand.xml -e {seconds} --seed {seed} {safety} {outputs}")
    ids, points = {}, []
    for step in elements(folder / "fcd.xml", "timestep"):
        for own in (vehicle.attrib for vehicle in step):
            back = (
                PRESETS[own["type"]].size[0] / 2j * np.exp(-1j * math.radians(float(own["angle"])))
            )
            at = complex(float(own["x"]) - ARM, float(own["y"]) - ARM) + back
            if max(abs(at.real), abs(at.imag)) < VIEW:
                number = ids.setdefault(own["id"], str(len(ids) + 1))
                points.append([step.get("time"), number, own["type"], at.real, at.imag])
    write_table(folder / "tracks.csv", ("time", "id", "class", "x", "y"), points)
    return ids


def write_site(path: Path) -> None:
    def turned(arm: complex, *points: complex) -> list[list[float]]:
        return [[(arm * point).real, (arm * point).imag] for point in points]

    outline = [c for k in range(4) for c in turned(1j**k, VIEW - 6j, VIEW + 6j, 11 + 6j, 6 + 11j)]
    site = {
        "version": 1,
        "cameras": {"mast": pole((-8, -50, 28), (-2, -8), 85, (960, 640))},
        "classes": list(SHARES),
        "area": outline,
        "gates": {name: turned(arm, 30 - 5j, 30 + 5j) for name, arm in ARMS.items()},
        "lines": {"loop": [[-LINE, -3.5], [-LINE, 0]]},
        "zones": {"jam": {"polygon": box(-VIEW, -3.5, -10.5, 0), "waiting": True}},
        "events": {"count_interval": CYCLE},
    }
    path.write_text(json.dumps(site))


def speeds_and_queues(folder: Path, results: Path) -> None:
    hits = elements(folder / "loop.xml", "instantOut")
    true = [float(hit.attrib["speed"]) for hit in hits if hit.get("state") == "enter"]
    (own,) = (r for r in rows(results / "speeds.csv") if r["class"] == "all" and r["p85"])
    print(f"  Vehicles at the line: {own['count']}, and SUMO has {len(true)}")
    for key, value in ("mean", np.mean(true)), ("p85", np.quantile(true, 0.85)):
        print(f"  Speed, {key}: {float(own[key]) / value - 1:+.1%} of SUMO's {value:.2f} m/s")
    jams = zip(rows(results / "queues.csv"), elements(folder / "jam.xml", "interval"), strict=False)
    keys = ("max_vehicles", "maxJamLengthInVehicles"), ("max_metres", "maxJamLengthInMeters")
    errors = np.array([[float(r[a] or 0) - float(j.attrib[b]) for a, b in keys] for r, j in jams])
    counts = sorted(Counter(errors[:, 0].astype(int).tolist()).items())
    print(f"  Cycles by the error of the longest queue, in vehicles: {dict(counts)}")
    metres = abs(errors[:, 1])
    print(f"  Its error in metres: mean {metres.mean():.1f}, most {metres.max():.1f}")


def conflicts(folder: Path, results: Path, ids: dict[str, str]) -> None:
    """SUMO measures PET where two lanes cross, and not between footprints."""
    true = {
        frozenset(ids.get(found.attrib[who]) for who in ("ego", "foe")): float(pet.attrib["value"])
        for found in elements(folder / "ssm.xml", "conflict")
        for pet in found.iter("PET")
        if pet.get("value") != "NA"
    }
    listed = (row for row in rows(results / "conflicts.csv") if row["pet"])
    own = {frozenset((row["id"], row["other"])): float(row["pet"]) for row in listed}
    short, both = {pair for pair in true if true[pair] < 2}, own.keys() & true.keys()
    print(f"  SUMO's pairs with a PET under 2 s: {len(short)}, of which found: {len(short & both)}")
    print(f"  Conflicts with a PET: {len(own)}, of which SUMO has under 4 s: {len(both)}")
    print(f"  Median PET, less SUMO's: {np.median([own[p] - true[p] for p in both]):+.2f} s")


def sample_routes(folder: Path, site: Path, results: Path) -> None:
    """SUMO's routeSampler must make exactly the vehicles that were counted."""
    edges = [f"--edges={name}={name}A0,A0{name}" for name in ARMS]
    export = ["export", str(site), str(results), "--format", "sumo", *edges]
    assert hmm_tracker([*export, "--out", str(folder / "turns.xml")]) == 0
    routes = (f'<route id="{a}{b}" edges="{a}A0 A0{b}"/>' for a in ARMS for b in ARMS if a != b)
    (folder / "routes.xml").write_text(f"<routes>{''.join(routes)}</routes>")
    sampler = Path(os.environ["SUMO_HOME"], "tools", "routeSampler.py")
    sumo(folder, f"{sys.executable} {sampler} -r routes.xml -t turns.xml -o sampled.xml")
    made = Counter(route.get("edges") for route in elements(folder / "sampled.xml", "route"))
    counted = Counter(f"{r['from']}A0 A0{r['to']}" for r in rows(results / "movements.csv"))
    sumo(folder, "sumo -n net.xml -r sampled.xml")
    print(f"  routeSampler made {(made & counted).total()} of {counted.total()} movements,")
    print(f"  and {(made - counted).total()} others; SUMO ran them")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a new folder")
    parser.add_argument("--seconds", type=int, default=900)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--video", action="store_true", help="also draw the tracks, and track that")
    args = parser.parse_args()
    (folder := args.out).mkdir(parents=True)
    ids = simulate(folder, args.seconds, args.seed)
    write_site(site := folder / "site.yaml")

    def run(command: str, out: str, *flags: str | Path) -> Path:
        assert hmm_tracker([command, *map(str, [site, *flags, "--out", folder / out])]) == 0
        return folder / out

    results = run("events", "from_tracks", "--tracks", folder / "tracks.csv")
    print("From SUMO's tracks:")
    speeds_and_queues(folder, results)
    conflicts(folder, results, ids)
    sample_routes(folder, site, results)
    if args.video:
        video = run("simulate", "video", "--tracks", folder / "tracks.csv")
        results = run("run", "from_video", "--input", f"mast={video / 'mast.mp4'}", "--jobs", "1")
        print("From video:")
        speeds_and_queues(folder, results)
        print(f"  Conflicts: {len(rows(results / 'conflicts.csv'))}")
        stages = json.loads((results / "summary.json").read_text())["stages"]
        ratio = stages["tracker"]["cpu_s"] / stages["decode"]["cpu_s"]
        print(f"  The tracker's CPU time over that of decoding: {ratio:.2f}")


if __name__ == "__main__":
    main()
