"""The flags that name a recording, for every subcommand that reads one."""

import argparse
from pathlib import Path

from hmm_tracker.cli.common import named, number
from hmm_tracker.errors import InputError
from hmm_tracker.io.recording import Recording
from hmm_tracker.io.video import Videos, file_source
from hmm_tracker.site import Site


def add_input_arguments(parser: argparse.ArgumentParser, timed: bool = True) -> None:
    """A `timed` command plays the recording; the others show one frame of it."""
    add = parser.add_argument
    add(
        "--input",
        action="extend",
        nargs="+",
        default=[],
        metavar="CAMERA=PATH",
        help="a camera's video or image folder, or with --bag its topic (default: its `source`)",
    )
    add("--bag", type=Path, help="a ROS 2 bag: its folder, .mcap or .db3 file")
    if timed:
        add("--fps", type=number(0.1, 1000), help="overrides the videos' frame rate")
        add("--masks", action="store_true", help="the frames are foreground masks, not pictures")
    else:
        index, words = number(0, 1e7), "which frame of each camera to show (default: 0)"
        add("--frame", type=lambda text: int(index(text)), default=0, metavar="N", help=words)


def input_names(args: argparse.Namespace) -> dict[str, str]:
    return named("--input", "CAMERA=TOPIC" if args.bag else "CAMERA=PATH", args.input)


def input_files(site: Site, args: argparse.Namespace) -> dict[str, Path]:
    """The files that --input names, or else those that the cameras' `source` keys name."""
    if given := input_names(args):
        return {site.camera(name).name: Path(path).expanduser() for name, path in given.items()}
    files = {name: file_source(camera.source, site.path) for name, camera in site.cameras.items()}
    return {name: path for name, path in files.items() if path}


def require_cameras(site: Site) -> None:
    if not site.cameras:
        raise InputError(f"{site.path}: cameras: missing; add one with `hmm-tracker calibrate`")


def open_recording(
    site: Site, args: argparse.Namespace, start: float = 0.0
) -> tuple[Site, Recording]:
    """The recording, and the site with any intrinsics that a bag supplied."""
    require_cameras(site)
    if args.bag:
        from hmm_tracker.io.bags import Bag

        if args.fps or start:
            raise InputError("a bag has stamps of its own; leave out --fps and --start-time")
        bag = Bag(site, args.bag, input_names(args), args.masks)
        return bag.site, bag
    if not (files := input_files(site, args)):
        first = next(iter(site.cameras))
        raise InputError(
            f"{site.path}: no camera has a file; pass --input {first}=PATH or --bag BAG"
        )
    return site, Videos(site, files, args.fps, start, args.masks)
