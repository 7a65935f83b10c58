"""`hmm-tracker check`: validates a site, measures it, advises, and draws it."""

import argparse
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from hmm_tracker.calibration.length_advice import fitted_lengths, looseness
from hmm_tracker.calibration.point_advice import point_errors
from hmm_tracker.cli import common, inputs
from hmm_tracker.cli.live_frames import live_frames, take_live_inputs
from hmm_tracker.display import site_pictures
from hmm_tracker.errors import InputError
from hmm_tracker.foreground.known_views import reference_picture
from hmm_tracker.records import Image
from hmm_tracker.results.ownership import OutputFolder
from hmm_tracker.site import Camera, Site, advice, load_site
from hmm_tracker.site.coverage import samples, sees
from hmm_tracker.sources.recording import Recording
from hmm_tracker.sources.video.footage import clip_paths, open_clip
from hmm_tracker.sources.video.videos import Videos
from hmm_tracker.web.setup.reels import file_reel
from hmm_tracker.web.setup.references import compare
from hmm_tracker.web.setup.trial import MAX_SECONDS, SECONDS, run_trial
from hmm_tracker.yaml_file import read_yaml


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE", help="the site file")
    inputs.add_input_arguments(parser, timed=False)
    parser.add_argument("--out", type=Path, metavar="DIR", help="draw the site into this folder")
    parser.add_argument(
        "--seconds",
        type=common.number(0, MAX_SECONDS),
        default=SECONDS,
        help=f"how much of the footage to track as a trial (default: {SECONDS:g}; 0 for none)",
    )


def main(args: argparse.Namespace) -> None:
    site, pictures, bag = _pictures(load_site(args.site), args)
    views = [compare(site.camera(name), picture) for name, picture in pictures.items()]
    pictures = {name: view.steadied for name, view in zip(pictures, views, strict=True)}
    for camera in (camera for camera in site.cameras.values() if camera.reference):
        pictures.setdefault(camera.name, reference_picture(camera))
    drawn = _draw(site, pictures, args) if args.out else []
    counts = len(site.cameras), len(site.gates), len(site.lines), len(site.zones)
    parts = zip(counts, ("camera", "gate", "line", "zone"), strict=True)
    listed = [f"{count} {name}{'s' * (count != 1)}" for count, name in parts]
    print(f"{site.path} is valid: {', '.join(listed)}.")
    print(f"Classes: {', '.join(kind.name for kind in site.classes)}.")
    if site.area is not None:
        print(f"Area: {site.area.area:.0f} square metres.")
    for camera in site.cameras.values():
        print(f"Camera {camera.name}: {_describe(site, camera)}.")
    for view in (view for view in views if view.finding and not view.knocked):
        print(view.finding)
    if knocked := [view.finding for view in views if view.knocked]:
        raise InputError(" ".join(knocked))
    lines = advice.site_advice(site) + _trial(site, bag, args)
    print("\n  - ".join(["Advice:", *lines]) if lines else "Nothing to advise.")
    print(f"Drew {', '.join(drawn)} in {args.out}" if drawn else "Pass --out DIR to draw it.")


def _draw(site: Site, pictures: dict[str, Image], args: argparse.Namespace) -> list[str]:
    """Returns the files' names."""
    drawn = {"coverage.png": site_pictures.coverage_picture(site)}
    for camera in advice.fitted_cameras(site):
        picture = site_pictures.camera_picture(site, camera, pictures.get(camera.name))
        drawn[f"camera_{camera.name}.png"] = picture
    footage = [] if args.bag else [*inputs.input_files(site, args).values()]
    if args.out.resolve() in map(Path.resolve, footage):
        raise InputError(f"{args.out}: the drawings would pass for frames; choose another --out")
    read = [site.path, site.map.image if site.map else None, *footage]
    read += [camera.reference for camera in site.cameras.values()]
    with OutputFolder(args.out, drawn, read, known=site_pictures.is_drawing) as out:
        for name, image in drawn.items():
            (out.path / name).write_bytes(cv2.imencode(".png", image)[1].tobytes())
    return list(drawn)


def _trial(site: Site, bag: Recording | None, args: argparse.Namespace) -> list[str]:
    """Print what a short run finds, and return its advice."""
    if not (args.seconds and site.cameras):
        return []
    files = {} if bag else inputs.input_files(site, args)
    moving = {name: [path] for name, path in files.items() if file_reel(path).length > 1}
    if not (bag or moving):
        print("Objects' sizes and movements are not checked; pass a video with --input, or --bag.")
        return []
    print(f"Tracking up to {args.seconds:g} s as a trial...", flush=True)
    try:
        trial = run_trial(site, bag or Videos(site, moving, adapt=True), args.frame, args.seconds)
    except InputError as error:
        return [f"the trial failed: {error}"]
    print("\n".join(trial.findings))
    return trial.advice


def _pictures(
    site: Site, args: argparse.Namespace
) -> tuple[Site, dict[str, Image], Recording | None]:
    """The site as a bag completes it, a frame of each camera, and that bag."""
    bag, given = None, take_live_inputs(args)
    if args.bag:
        from hmm_tracker.sources.bags.bag import Bag

        bag = Bag(site, args.bag, inputs.input_names(args))
        site = bag.site
        pictures = {name: bag.file.picture(topic, args.frame) for name, topic in bag.topics.items()}
    else:
        given = {site.camera(name).name: source for name, source in given.items()}
        files = {n: path for n, path in inputs.input_files(site, args).items() if n not in given}
        pictures = {n: file_reel(p, site.camera(n)).picture(args.frame) for n, p in files.items()}
        drawn = {n: replace(site.camera(n), simulated=True) for n in files if _simulated(files[n])}
        site = replace(site, cameras=site.cameras | drawn)
        pictures |= live_frames(
            args, read_yaml(site.path).get("cameras") or {}, given, files, bool(args.out)
        )
    for name, picture in pictures.items():
        site.camera(name).check_frame_size(picture.shape[1], picture.shape[0])
    return site, pictures, bag


def _simulated(path: Path) -> bool:
    return bool(getattr(open_clip(clip_paths(path)[0]), "simulated", False))


def _describe(site: Site, camera: Camera) -> str:
    if camera.fitted is None or site.area is None:
        lens = camera.calibration.needs_camera_info
        awaited = "lens comes from CameraInfo" if lens else "pose comes from TF"
        return f"its {awaited}; pass --bag to check it"
    facts = [f"sees {sees(camera, samples(site.area, 80)).mean():.0%} of the area"]
    if camera.model.position is not None:
        x, y, z = camera.model.position
        facts.append(f"stands at ({x:.1f}, {y:.1f}), {z:.1f} m up")
    if pairs := camera.calibration.points:
        pixels, metres = (np.sqrt(np.mean(e**2)) for e in point_errors(camera.model, pairs))
        facts.append(f"{len(pairs)} points fit to {pixels:.1f} pixels, {metres:.2f} m (RMS)")
    if marks := advice.marks_of(camera.calibration, camera.image_size, camera.model):
        misfit = fitted_lengths(marks) / [length.metres for length in marks.lengths] - 1
        facts.append(f"{len(misfit)} lengths fit to {np.sqrt(np.mean(misfit**2)):.1%} (RMS)")
        facts.append(f"distances are good to about {looseness(marks, samples(site.area, 12)):.0%}")
    return "; ".join(facts)
