"""`hmm-tracker calibrate`: a local page that makes or edits a site file; or a point import."""

import argparse
import functools
import os
import re
import shlex
from pathlib import Path
from typing import Any

from hmm_tracker.cli import common, inputs, serving
from hmm_tracker.cli.live_frames import live_frames, take_live_inputs
from hmm_tracker.errors import InputError, log
from hmm_tracker.foreground.known_views import reference_picture
from hmm_tracker.records import Image
from hmm_tracker.site import Site, parse_site
from hmm_tracker.sources.recording import Recording
from hmm_tracker.sources.streams.address import is_stream, redact, without_password
from hmm_tracker.sources.video.footage import file_source
from hmm_tracker.sources.video.videos import Videos
from hmm_tracker.web.setup.draft import Document, section
from hmm_tracker.web.setup.editor import Editor, Footage
from hmm_tracker.web.setup.point_import import import_points
from hmm_tracker.web.setup.reels import Reel, file_reel
from hmm_tracker.web.setup.references import compare, moved_along
from hmm_tracker.web.setup.routes import setup_page
from hmm_tracker.web.setup.site_file import SiteFile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="the site file to make or edit")
    inputs.add_input_arguments(parser, timed=False)
    add("--map", type=Path, metavar="IMAGE", help="a north-up picture of the ground to click on")
    add("--map-scale", type=common.number(1e-4, 100), metavar="M", help="its metres per pixel")
    add(
        "--map-origin",
        type=common.number(-1e9, 1e9),
        nargs=2,
        metavar=("X", "Y"),
        help="the ground position of its bottom left corner (default: 0 0)",
    )
    add(
        "--points",
        **common.SEVERAL,
        metavar="CAMERA=TABLE",
        help="import column,row and x,y or lat,lon from a table and save, without the page",
    )
    common.add_columns_argument(parser)
    add(
        "--reference",
        **common.SEVERAL,
        metavar="CAMERA",
        help="the calibration fits this camera's picture as it is: save that, without the page",
    )
    serving.add_arguments(parser)


def main(args: argparse.Namespace) -> None:
    document, asked = SiteFile(args.site).read(), take_live_inputs(args)
    known = {name: section(document["cameras"], name) for name in section(document, "cameras")}
    _check_names(args, [*inputs.input_names(args), *asked])
    footage, sources = _footage(args, {n: known[n].get("source") for n in known if n not in asked})
    pictures = {name: reel.picture(args.frame) for name, reel in footage.reels.items()}
    pictures |= live_frames(args, known, asked, pictures, not args.points, not args.points)
    if not (known or pictures):
        raise InputError(f"{args.site}: has no camera yet; pass --input NAME=VIDEO or --bag BAG")
    for name in (name for name in args.reference if name not in pictures):
        raise InputError(
            f"--reference {name}: there is no picture; add --live or --input {name}=VIDEO"
        )
    cameras = _sources(args, known, footage, sources, asked)
    for name in (name for name in pictures if name not in known):
        size = list(pictures[name].shape[1::-1])
        cameras[name] = {"image_size": size, "source": None, "calibration": {}} | cameras.get(
            name, {}
        )
    if not (args.points or args.reference):
        _hold_against_references(args, document, pictures, cameras)
    additions = {"cameras": cameras} | _map(args, document)
    editor = Editor(args.site, pictures, additions, footage, args.reference)
    if args.points:
        _import_points(args, editor)
    elif args.reference:
        for name in args.reference:
            parse_site(editor.document(), args.site).camera(name).check_frame_size(
                *pictures[name].shape[1::-1]
            )
        site = editor.write(editor.document())
        print(f"Saved {', '.join(str(site.camera(name).reference) for name in args.reference)}.")
    else:
        _serve(args, editor)


def _sources(
    args: argparse.Namespace,
    known: dict[str, Document],
    footage: Footage,
    files: dict[str, str],
    live: dict[str, str],
) -> dict[str, Document]:
    """The cameras that --input gives a new `source`."""
    given, new = inputs.input_names(args), {}
    for name, path in files.items() if len(args.input) <= len(given) else ():  # or it is a part
        old = known.get(name, {}).get("source")
        if name not in known or (
            name in given and _gives_way(args, old, path, footage.reels[name])
        ):
            new[name] = path
    for name, source in live.items():
        old, variable = known.get(name, {}).get("source"), f"{name.upper()}_PASSWORD"
        if not old or file_source(old, args.site):
            new[name] = without_password(source, variable)
            if new[name] != source:
                log.warning(f"camera {name}: its password is not saved; export it as {variable}")
    for name in (name for name in new if known.get(name, {}).get("source")):
        old = redact(known[name]["source"])
        log.warning(
            f"camera {name}: saving makes {redact(new[name])} its source, in place of {old}"
        )
    return {name: {"source": source} for name, source in new.items()}


def _hold_against_references(
    args: argparse.Namespace,
    document: Document,
    pictures: dict[str, Image],
    changes: dict[str, Document],
) -> None:
    """A camera without a picture gets its reference. One that has moved has its points moved."""
    try:
        cameras = parse_site(document, args.site).cameras
    except InputError:  # the page is there to finish it
        return
    for name, camera in cameras.items():
        if not camera.reference:
            continue
        try:
            view = compare(camera, pictures.setdefault(name, reference_picture(camera)))
        except InputError as error:
            log.warning(str(error))
            continue
        if view.shift and camera.calibration.points:
            calibration = moved_along(document, camera, view.shift)
            changes[name] = changes.get(name, {}) | {"calibration": calibration}
            log.warning(
                f"camera {name}: it has moved, and its points with it; check them, and save"
            )
        elif view.shift or view.knocked:
            log.warning(f"camera {name}: it has moved; correct all of its calibration, and save")


def _check_names(args: argparse.Namespace, names: list[str]) -> None:
    """A bad name is better refused now than after all the clicking."""
    for name in names:
        camera = {"image_size": [16, 16], "calibration": {"metres_per_pixel": 1}}
        parse_site({"version": 1, "cameras": {name: camera}}, args.site)


def _gives_way(args: argparse.Namespace, old: Any, new: str, reel: Reel) -> bool:
    """Whether an --input replaces a source. A sample of a stream, a topic or a folder does not."""
    if not isinstance(old, str) or old == new or is_stream(old):
        return False
    if (path := args.site.parent / Path(old).expanduser()).exists():
        part = (args.site.parent / new).resolve().is_relative_to(path.resolve())
        return not (args.bag or part or reel.length == 1)
    if args.bag or not re.fullmatch(r"~?[\w/]+", old, re.ASCII):
        return True
    # A folder that has gone has the form of a topic.
    return (args.site.parent / new).is_dir() and "image" not in old.rpartition("/")[2]


def _relative(path: Path, site: Path) -> str:
    """`path` as the site file should name it: relative if it is near, else in full."""
    relative = os.path.relpath(path.resolve(), site.resolve().parent)
    return str(path.resolve()) if relative.startswith("../../") else relative


def _footage(
    args: argparse.Namespace, known: dict[str, str | None]
) -> tuple[Footage, dict[str, str]]:
    """That of each camera that has any, and the `source` that a new camera gets."""
    given = inputs.input_names(args)
    if args.bag:
        from hmm_tracker.sources.bags.bag import Bag
        from hmm_tracker.sources.bags.topics import BagFile

        bag = BagFile(args.bag)
        topics = bag.match(dict.fromkeys(given) | known or {"camera": None}, given)
        reels = {
            name: Reel(bag.images[topic], functools.partial(bag.picture, topic))
            for name, topic in topics.items()
        }

        def open_bag(site: Site) -> tuple[Site, Recording]:
            opened = Bag(site, args.bag, topics)
            return opened.site, opened

        return Footage(reels, args.frame, open_bag), topics
    files = {name: path for name, text in known.items() if (path := file_source(text, args.site))}
    files = {name: path for name, path in files.items() if path.exists()}
    files |= {name: Path(path).expanduser() for name, path in given.items()}
    reels = {name: file_reel(path) for name, path in files.items()}
    footage = Footage(reels, args.frame, lambda site: (site, Videos(site, files, adapt=True)))
    return footage, {name: _relative(path, args.site) for name, path in files.items()}


def _map(args: argparse.Namespace, document: Document) -> Document:
    given = {"metres_per_pixel": args.map_scale, "origin": args.map_origin}
    given = {key: value for key, value in given.items() if value is not None}
    if args.map:
        given = {"image": _relative(args.map, args.site)} | given
    if not given:
        return {}
    if "image" not in (merged := section(document, "map") | given):
        raise InputError("--map-scale and --map-origin describe a map; pass --map IMAGE too")
    old = args.site.parent / str(section(document, "map").get("image"))
    if args.map and old.resolve() != args.map.resolve():
        merged = given  # the scale and origin were another picture's
    if "metres_per_pixel" not in merged and args.points:
        raise InputError(f"{args.map}: its scale is unknown; pass --map-scale too")
    return {"map": merged}


def _import_points(args: argparse.Namespace, editor: Editor) -> None:
    had_area = bool(editor.document().get("area"))
    import_points(editor, common.named("--points", "CAMERA=TABLE", args.points), args.columns)
    print(f"Saved {args.site}." + " Its area is the points' outline." * (not had_area))
    print(f"Draw its places with: hmm-tracker calibrate {shlex.quote(str(args.site))}")


def _serve(args: argparse.Namespace, editor: Editor) -> None:
    serving.serve(setup_page(editor), args, "Press Ctrl+C when you have saved.")
    if args.site.exists():
        site = shlex.quote(str(args.site))
        print(f"\nNext: hmm-tracker check {site} --out check; hmm-tracker run {site} --out out")
