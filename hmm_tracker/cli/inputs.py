"""The flags that name a recording, for every subcommand that reads one."""

import argparse
import re
from collections.abc import Mapping
from pathlib import Path

from hmm_tracker.cli.common import SEVERAL, grouped, named, number, whole_number
from hmm_tracker.errors import InputError
from hmm_tracker.site import Site
from hmm_tracker.site.clock import dated
from hmm_tracker.sources.recording import Recording
from hmm_tracker.sources.streams.address import redact
from hmm_tracker.sources.tables.times import read_time
from hmm_tracker.sources.video.footage import file_source
from hmm_tracker.sources.video.name_time import NameTime
from hmm_tracker.sources.video.stills import EvenFrames
from hmm_tracker.sources.video.videos import Videos


def add_input_arguments(parser: argparse.ArgumentParser, timed: bool = True) -> None:
    """A `timed` command plays the recording; the others show one frame of it."""
    add = parser.add_argument
    add(
        "--input",
        **SEVERAL,
        type=_no_stream if timed else str,
        metavar="CAMERA=PATH",
        help="a camera's video, or folder of videos or pictures; name it again for further videos; "
        "with --bag, its topic"
        + "; or a stream, device or topic to take a frame from" * (not timed)
        + " (default: its `source`)",
    )
    add("--bag", type=Path, help="a ROS 2 bag: its folder, .mcap or .db3 file")
    if timed:
        add("--fps", type=number(0.1, 1000), help="overrides the videos' frame rate")
        add(
            "--start-time",
            metavar="TIME",
            help="when the videos began, as 2025-05-04T10:07:00+02:00; puts counts on the clock",
        )
        add(
            "--name-time",
            metavar="FORMAT",
            help="read each file's start from its name, by a format such as %%Y%%m%%d_%%H%%M%%S",
        )
        add("--masks", action="store_true", help="the frames are foreground masks, not pictures")
    else:
        words = "which frame of each camera to show (default: 0)"
        add("--frame", type=whole_number(0, 10**7), default=0, metavar="N", help=words)
        add("--live", action="store_true", help="take a frame from every camera's stream or topic")


def _no_stream(word: str) -> str:
    """Before anything takes a URL for a path, and prints its password."""
    if url := re.search(r"\w+://.*", word, re.DOTALL):
        raise argparse.ArgumentTypeError(
            f"{redact(url[0])}: streams are for the nodes; launch them, or pass a saved video"
        )
    return word


def input_names(args: argparse.Namespace) -> dict[str, str]:
    """Each camera's topic, or its first path."""
    if args.bag:
        return named("--input", "CAMERA=TOPIC", args.input)
    return {name: paths[0] for name, paths in _given_paths(args).items()}


def _given_paths(args: argparse.Namespace) -> dict[str, list[str]]:
    """A path without a name, as from a shell's wildcard, is a further one of the last camera."""
    words, name = [], ""
    for word in args.input:
        further = name and Path(word).exists()
        words.append(f"{name}={word}" if further else word)
        name = words[-1].partition("=")[0]
    return grouped("--input", "CAMERA=PATH", words)


def input_paths(site: Site, args: argparse.Namespace) -> dict[str, list[Path]]:
    """The paths that --input names, or else those that the cameras' `source` keys name."""
    if given := _given_paths(args):
        return {site.camera(n).name: [Path(p).expanduser() for p in given[n]] for n in given}
    files = {name: file_source(camera.source, site.path) for name, camera in site.cameras.items()}
    return {name: [path] for name, path in files.items() if path}


def input_files(site: Site, args: argparse.Namespace) -> dict[str, Path]:
    """The first of each camera's `input_paths`."""
    return {name: paths[0] for name, paths in input_paths(site, args).items()}


def require_cameras(site: Site) -> None:
    if not site.cameras:
        raise InputError(f"{site.path}: cameras: missing; add one with `hmm-tracker calibrate`")


def open_recording(
    site: Site, args: argparse.Namespace, pictures: bool = True
) -> tuple[Site, Recording]:
    """The recording, and the site with any calibration that it supplied or changed.

    Without `pictures`, a bag's are not read.
    """
    require_cameras(site)
    if args.bag:
        from hmm_tracker.sources.bags.bag import Bag

        if args.fps or args.start_time or args.name_time:
            raise InputError(
                "a bag has stamps of its own; leave out --fps, --start-time and --name-time"
            )
        bag = Bag(site, args.bag, input_names(args), args.masks, pictures)
        return bag.site, bag
    if not (files := input_paths(site, args)):
        first = next(iter(site.cameras))
        raise InputError(
            f"{site.path}: no camera has a file; pass --input {first}=PATH or --bag BAG"
        )
    videos = open_videos(site, files, args)
    return videos.site, videos


def open_videos(
    site: Site, sources: Mapping[str, list[Path] | EvenFrames], args: argparse.Namespace
) -> Videos:
    names = NameTime(args.name_time, site.timezone) if args.name_time else None
    start = _start_time(site, args.start_time)
    return Videos(site, sources, args.fps, start, args.masks, names, adapt=True)


def _start_time(site: Site, text: str | None) -> float | None:
    if text is None:
        return None
    cure = "write it like 2025-05-04T10:07:00+02:00"
    try:
        stamp = read_time(text, site.clock, "--start-time")
    except InputError as error:
        raise InputError(f"{str(error).partition(';')[0]}; {cure}") from None
    if not (dated(stamp) or re.match(r"\d{4}-", text)):
        raise InputError(f"--start-time: '{text}' has no date; {cure}")
    return stamp
