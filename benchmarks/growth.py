"""Rows of `benchmarks.speed`: how the tracker's cost grows, on synthetic walkers at 10 Hz."""

import argparse
import itertools
import resource
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.scenes import box, make_site, pole
from hmm_tracker.evaluation.track_scores import score_tracks
from hmm_tracker.records import TrackFrame
from hmm_tracker.simulator import MaskRenderer, Truth, traffic
from hmm_tracker.site import Site
from hmm_tracker.tracking import make_tracker

Rows = Iterator[tuple[str, str]]
TURNS = 20


def square(side: float, cameras: int = 1, area: float = 1.0) -> Site:
    """Cameras around a square, at the same pixels per metre whatever its side."""
    size = round(16 * side), round(12 * side)
    poles = {
        f"c{i}": pole((side * np.cos(a), side * np.sin(a), 0.7 * side), (0, 0), 65, size)
        for i, a in enumerate(np.arange(cameras) * 2 * np.pi / cameras)
    }
    half = side / 2 * np.sqrt(area)
    return make_site(poles, box(-half, -half, half, half), foreground={"max_pixels": 4e6})


class Fusion:
    """Tracks synthetic walkers on `walked` through the masks of `site`."""

    def __init__(self, site: Site, walked: Site, per_minute: float, seconds: float) -> None:
        self.scene = list(traffic(walked, seconds, 10, seed=1, per_minute=per_minute, warm_up=60))
        self.tracker, self._walked = make_tracker(site), walked
        self._renderers = {name: MaskRenderer(site, name, scale=1) for name in site.cameras}
        self._frames: list[TrackFrame] = []
        self._truth = list(map(Truth(walked).step, self.scene))
        self.walkers = float(np.mean([len(frame.tracks) for frame in self._truth]))
        self.ms = 0.0
        """Of CPU time a frame, once the whole scene is played."""

    def play(self, frames: list[TrackFrame]) -> None:
        for now in frames:
            masks = {name: renderer.render(now) for name, renderer in self._renderers.items()}
            began = time.process_time()
            self._frames += self.tracker.step(now.time, masks)
            self.ms += 1e3 * (time.process_time() - began) / len(self.scene)

    def idf1(self) -> float:
        frames = self._frames + self.tracker.flush()
        return score_tracks(frames, self._truth, self._walked.area)["idf1"]


def compare(first: Fusion, second: Fusion) -> str:
    """Play both scenes, in turns."""
    for turn, fusion in itertools.product(range(TURNS), (first, second)):
        count = len(fusion.scene)
        fusion.play(fusion.scene[turn * count // TURNS : (turn + 1) * count // TURNS])
    return f"{first.ms:.2f} to {second.ms:.2f} ms, {second.ms / first.ms:.2f} times"


def objects(args: argparse.Namespace) -> Rows:
    small, large = square(16), square(16 * np.sqrt(10))
    few, many = Fusion(small, small, 19, 400), Fusion(large, large, 71, 60)
    yield (
        f"{few.walkers:.1f} to {many.walkers:.1f} walkers at equal density",
        f"{compare(few, many)}; IDF1 {few.idf1()} to {many.idf1()}",
    )


def cameras(args: argparse.Namespace) -> Rows:
    yield "1 to 8 cameras", compare(*(Fusion(square(20, n), square(20), 25, 60) for n in (1, 8)))


def area(args: argparse.Namespace) -> Rows:
    usual, wide = (Fusion(square(20, area=times), square(20), 25, 120) for times in (1, 10))
    yield "Ten times the area", compare(usual, wide)


def crowd(args: argparse.Namespace) -> Rows:
    fusion = Fusion(square(50), square(50), 400, 10)
    fusion.play(fusion.scene)
    limited = fusion.tracker.stats()["work_limited_frames"]
    yield (
        f"A crowd of {fusion.walkers:.0f}",
        f"{fusion.ms:.0f} ms; IDF1 {fusion.idf1()}; work limited in {limited} of 100 frames",
    )


def memory(args: argparse.Namespace) -> Rows:
    site, sizes = square(10), []
    renderer, tracker = MaskRenderer(site, "c0", scale=1), make_tracker(site)
    masks = [renderer.render(now) for now in traffic(site, 100, 30, per_minute=12)]
    for index, mask in zip(range(args.frames), itertools.cycle(masks)):
        tracker.step(index / 30, {"c0": mask})
        if (index + 1) % (args.frames // 10) == 0:
            sizes.append(
                int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6
            )
    yield (
        f"Memory over {args.frames:,} masks",
        f"{sizes[0]:.1f} MB after a tenth, {sizes[-1]:.1f} MB at the end",
    )
