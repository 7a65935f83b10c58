"""`hmm-tracker check`: validates a site, measures it, advises, and draws it."""

import argparse
from pathlib import Path

import cv2
import numpy as np

from hmm_tracker.cli import inputs
from hmm_tracker.display import site_pictures
from hmm_tracker.io.outputs import output_folder
from hmm_tracker.io.video import Footage
from hmm_tracker.records import Image
from hmm_tracker.site import Camera, Site, advice, load_site
from hmm_tracker.site.coverage import samples, sees


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE", help="the site file")
    inputs.add_input_arguments(parser, timed=False)
    parser.add_argument("--out", type=Path, metavar="DIR", help="draw the site into this folder")


def main(args: argparse.Namespace) -> None:
    site, pictures = _pictures(load_site(args.site), args)
    drawn = {}
    if args.out:
        drawn["coverage.png"] = site_pictures.coverage_picture(site)
        for camera in advice.fitted_cameras(site):
            picture = site_pictures.camera_picture(site, camera, pictures.get(camera.name))
            drawn[f"camera_{camera.name}.png"] = picture
    counts = len(site.cameras), len(site.gates), len(site.lines), len(site.zones)
    parts = zip(counts, ("camera", "gate", "line", "zone"), strict=True)
    listed = [f"{count} {name}{'s' * (count != 1)}" for count, name in parts]
    print(f"{site.path} is valid: {', '.join(listed)}.")
    print(f"Classes: {', '.join(kind.name for kind in site.classes)}.")
    if site.area is not None:
        print(f"Area: {site.area.area:.0f} square metres.")
    for camera in site.cameras.values():
        print(f"Camera {camera.name}: {_describe(site, camera)}.")
    lines = advice.site_advice(site)
    print("\n  - ".join(["Advice:", *lines]) if lines else "Nothing to advise.")
    for name, image in drawn.items():
        (output_folder(args.out) / name).write_bytes(cv2.imencode(".png", image)[1].tobytes())
    print(f"Drew {', '.join(drawn)} in {args.out}" if drawn else "Pass --out DIR to draw it.")


def _pictures(site: Site, args: argparse.Namespace) -> tuple[Site, dict[str, Image]]:
    if args.bag:
        from hmm_tracker.io.bags import Bag

        bag = Bag(site, args.bag, inputs.input_names(args))
        site = bag.site
        pictures = {name: bag.file.picture(topic, args.frame) for name, topic in bag.topics.items()}
    else:
        files = inputs.input_files(site, args)
        pictures = {name: Footage(path).picture(args.frame) for name, path in files.items()}
    for name, picture in pictures.items():
        site.camera(name).check_frame_size(picture.shape[1], picture.shape[0])
    return site, pictures


def _describe(site: Site, camera: Camera) -> str:
    if camera.fitted is None or site.area is None:
        return "its lens comes from CameraInfo; pass --bag to check it"
    facts = [f"sees {sees(camera, samples(site.area, 80)).mean():.0%} of the area"]
    if camera.model.position is not None:
        x, y, z = camera.model.position
        facts.append(f"stands at ({x:.1f}, {y:.1f}), {z:.1f} m up")
    if pairs := camera.calibration.points:
        pixels, metres = (np.sqrt(np.mean(e**2)) for e in advice.point_errors(camera.model, pairs))
        facts.append(f"{len(pairs)} points fit to {pixels:.1f} pixels, {metres:.2f} m (RMS)")
    return "; ".join(facts)
