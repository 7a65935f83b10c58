"""`hmm-tracker simulate`: a synthetic recording of a site, with its truth."""

import argparse
import contextlib
import math
import shlex
import shutil
from pathlib import Path

from hmm_tracker import simulator
from hmm_tracker.cli import common, inputs
from hmm_tracker.display.video_writer import VideoWriter
from hmm_tracker.errors import InputError
from hmm_tracker.events.kinds import to_json
from hmm_tracker.records import SIMULATED
from hmm_tracker.results.ownership import OutputFolder, made
from hmm_tracker.results.tables import TableWriter
from hmm_tracker.results.tracks_file import TRACK_COLUMNS, track_rows
from hmm_tracker.simulator import MaskRenderer, PictureRenderer
from hmm_tracker.site import Site, load_site
from hmm_tracker.sources.streams.address import is_stream
from hmm_tracker.sources.tables.files import file_of
from hmm_tracker.sources.tables.track_table import TrackTable
from hmm_tracker.sources.video.footage import file_source

TRUTH = "truth.csv", "truth_events.jsonl"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, number = parser.add_argument, common.number
    add("site", type=Path, nargs="?", metavar="SITE", help="default: the demo junction")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the recording")
    add("--duration", type=number(0.1, 1e6), metavar="S", help="default: 60, or all of --tracks")
    add("--fps", type=number(1, 120), help="default: the first camera's `fps`, or 10")
    add("--seed", type=int, default=0, help="chooses the traffic and the noise (default: 0)")
    add("--per-minute", type=number(0, 600), default=20, metavar="N", help="arrivals (default: 20)")
    add("--tracks", type=Path, metavar="CSV", help="replay this table in place of random traffic")
    common.add_columns_argument(parser)
    add("--noise", type=number(0, 64), default=2, help="in grey levels (default: 2)")
    add("--no-shadows", action="store_true", help="an overcast day")
    add("--masks", action="store_true", help="render noisy masks in place of pictures")
    common.add_storage_argument(parser, "--bag", "write the bag DIR/bag in place of videos")


def main(args: argparse.Namespace) -> None:
    site = load_site(args.site or _demo_site(made(args.out)))
    inputs.require_cameras(site)
    if args.seed < 0:
        raise InputError(f"--seed {args.seed}: use 0 or more")
    fps = args.fps or next(iter(site.cameras.values())).fps or 10.0
    duration = args.duration or (math.inf if args.tracks else 60.0)
    if args.tracks:
        replayed = TrackTable(args.tracks, args.columns, site.clock, classes=site.classes)
        replayed.check_units(None)
        scene = simulator.replay(site, replayed.frames(), duration, fps)
    else:
        scene = simulator.traffic(site, duration, fps, args.seed, args.per_minute)
    truth, frames = simulator.Truth(site), 0
    names = [*(["bag"] if args.bag else (f"{name}.mp4" for name in site.cameras)), *TRUTH]
    with common.stop_request() as stop, contextlib.ExitStack() as files:
        folder = files.enter_context(
            OutputFolder(args.out, names, [args.tracks and file_of(args.tracks), site.path])
        )
        out = folder.path
        renderers = {name: _renderer(site, name, args) for name in site.cameras}
        topics = {name: _topic(site, name, args.masks) for name in site.cameras}
        videos = {name: VideoWriter(out / f"{name}.mp4", fps, SIMULATED) for name in site.cameras}
        bag = None
        if args.bag:
            from hmm_tracker.results.bag_writer import BagWriter

            bag = BagWriter(site, out / "bag", args.bag, simulated=True)
        for writer in [bag] if bag else videos.values():
            files.callback(writer.close)
        table = TableWriter(out / TRUTH[0], TRACK_COLUMNS)
        files.callback(table.close)
        show = files.enter_context(common.progress_bar(duration, 0, "s"))
        for frame in scene:
            if stop.is_set():
                break
            for name, renderer in renderers.items():
                image = renderer.render(frame)
                if bag:
                    bag.image(topics[name], frame.time, image, "" if args.masks else "jpeg")
                else:
                    videos[name].write(image)
            table.write_rows(track_rows(truth.step(frame)))
            show((frames := frames + 1) / fps)
        truth.flush()
        lines = "".join(to_json(event) + "\n" for event in truth.movements)
        (out / TRUTH[1]).write_text(lines, encoding="utf-8")
        folder.keep_earlier = stop.is_set()
    print(f"{frames} frames and {len(truth.movements)} movements are in {args.out}. To track them:")
    print(" ", shlex.join(_run_command(site, args, fps)))


def _demo_site(out: Path) -> Path:
    """A copy of the demo's site file, beside its recording."""
    source, copy = simulator.demo_site_file(), out / "site.yaml"
    if copy.exists() and copy.read_bytes() != source.read_bytes():
        raise InputError(f"{copy}: is not the demo's; name it as SITE, or choose another --out")
    return shutil.copyfile(source, copy)


def _topic(site: Site, camera: str, masks: bool) -> str:
    source = site.camera(camera).source or ""
    if masks:
        return f"/{camera}/mask"
    if "/" not in source or ":" in source or is_stream(source) or file_source(source, site.path):
        source = f"{camera}/image_raw"
    return "/" + source.strip("/").removesuffix("/compressed") + "/compressed"


def _renderer(site: Site, camera: str, args: argparse.Namespace) -> MaskRenderer | PictureRenderer:
    if args.masks:
        return MaskRenderer(site, camera, seed=args.seed)
    return PictureRenderer(site, camera, 1, args.seed, args.noise, not args.no_shadows)


def _run_command(site: Site, args: argparse.Namespace, fps: float) -> list[str]:
    words = ["hmm-tracker", "run", str(site.path)]
    if args.bag:
        words += ["--bag", str(args.out / "bag")]
    else:
        words += ["--input", *(f"{name}={args.out / name}.mp4" for name in site.cameras)]
        words += ["--masks"] * args.masks
        if any(camera.fps not in (None, fps) for camera in site.cameras.values()):
            words += ["--fps", f"{fps:g}"]
    return [*words, "--out", str(args.out / "run")]
