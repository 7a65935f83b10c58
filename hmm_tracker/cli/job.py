"""From the flags of `hmm-tracker run` to the job that they describe."""

import argparse
import dataclasses
import math
import re
from datetime import datetime, timedelta
from pathlib import Path

from hmm_tracker.batch.job import Job
from hmm_tracker.batch.offline import Evidence
from hmm_tracker.cli import common, inputs
from hmm_tracker.errors import InputError
from hmm_tracker.pipeline import takes_boxes
from hmm_tracker.site import Site, load_site
from hmm_tracker.site.clock import dated
from hmm_tracker.sources.recording import Recording
from hmm_tracker.sources.tables.detection_files import StoredDetections, read_detections
from hmm_tracker.sources.tables.times import read_time
from hmm_tracker.sources.video.stills import EvenFrames
from hmm_tracker.sources.video.videos import Videos

MAX_FRAMES = 100_000_000
"""That a file of boxes may span, where there is no video to end the run."""


def box_files(args: argparse.Namespace) -> dict[str, Path]:
    given = common.named("--detections", "CAMERA=FILE", args.detections)
    return {name: Path(path).expanduser() for name, path in given.items()}


def make_job(args: argparse.Namespace) -> Job:
    site = load_site(args.site)
    if args.method:
        tracker = dataclasses.replace(site.tracker, method=args.method)
        site = dataclasses.replace(site, tracker=tracker)
    inputs.require_cameras(site)
    files = {site.camera(name).name: path for name, path in box_files(args).items()}
    named = (path for paths in inputs.input_paths(site, args).values() for path in paths)
    if args.no_masks and files and not (args.bag or args.input or any(p.exists() for p in named)):
        stored = {n: read_detections(p, site.camera(n), None, site) for n, p in files.items()}
        frames = {n: _unfilmed(site, n, files[n], max(stored[n]) + 1, args.fps) for n in files}
        recording: Recording = inputs.open_videos(site, frames, args)
    else:
        pictures = bool(not args.no_masks or files or args.detector or site.detector)
        site, recording = inputs.open_recording(site, args, pictures)
        stored = {name: _stored(site, recording, name, path) for name, path in files.items()}
    served = {*stored, *getattr(recording, "boxes", ())}
    models = _models(site, recording, args, served)
    if args.no_masks and not (served or models):
        raise InputError("--no-masks leaves nothing to track; add --detections or --detector")
    rate = site.detector.rate if site.detector else Evidence.rate
    start, end = _span(site, recording, args)
    backgrounds = args.backgrounds and args.backgrounds.absolute()
    evidence = Evidence(not args.no_masks, stored, models, rate)
    return Job(site, recording, evidence, start, end, args.prime, backgrounds)


def _unfilmed(site: Site, name: str, path: Path, count: int, fps: float | None) -> EvenFrames:
    camera = site.camera(name)
    if not (rate := fps or camera.fps):
        raise InputError(f"{path}: has no frame rate; set cameras.{name}.fps or pass --fps")
    if count > MAX_FRAMES:
        raise InputError(f"{path}: frame {count - 1} is past the limit of {MAX_FRAMES}; correct it")
    return EvenFrames(path.absolute(), count, rate, camera.image_size)


def _stored(site: Site, recording: Recording, name: str, path: Path) -> StoredDetections:
    if name not in recording.cameras:
        raise InputError(f"--detections: camera {name} has no video; pass --input {name}=PATH")
    if not isinstance(recording, Videos):
        return read_detections(path, site.camera(name), None, site)
    size = None if name in recording.masks else recording.video_size(name)
    stored = read_detections(path, site.camera(name), size, site)
    frames = sum(part.clip.duration * (part.clip.fps or 1) for part in recording.parts[name])
    if (last := max(stored)) > 1.05 * frames + 5 and not recording.health(name)["damaged"]:
        raise InputError(
            f"{path}: goes on to frame {last}, but the video has about {frames:.0f}; give the "
            "video that it was made from, or remove the rows past this one's end"
        )
    return stored


def _models(
    site: Site, recording: Recording, args: argparse.Namespace, served: set[str]
) -> dict[str, str]:
    """The model for each camera that has pictures, and no boxes from elsewhere."""
    model = args.detector or (site.detector and site.detector.model)
    if not model or not (args.detector or takes_boxes(site)):
        return {}
    if (file := Path(model).expanduser()).exists():
        model = str(file.absolute())
    cameras = [name for name in recording.cameras if name not in served | recording.masks]
    if args.detector and not cameras:
        raise InputError("--detector: every camera has boxes already, or only masks; leave it out")
    return dict.fromkeys(cameras, model)


def _span(site: Site, recording: Recording, args: argparse.Namespace) -> tuple[float, float]:
    if not (args.start or args.end):
        return -math.inf, math.inf
    if isinstance(recording, Videos):
        spans = recording.spans
    else:
        spans = [(next((shot.stamp for shot in recording.shots()), 0.0), math.inf)]
    first, last = spans[0][0], spans[-1][1]
    start = moment(site, "--from", args.start, first, last) if args.start else -math.inf
    end = moment(site, "--to", args.end, max(first, start), last, first) if args.end else math.inf
    if start >= end:
        raise InputError(f"--from {args.start} is not before --to {args.end}; correct one")
    if not any(a < end and start < b for a, b in spans):
        raise InputError(
            f"nothing was recorded between --from and --to; the recording runs from "
            f"{site.clock.shown(first)}" + f" to {site.clock.shown(last)}" * (last < math.inf)
        )
    return start, end


def moment(
    site: Site, flag: str, text: str, after: float, last: float, first: float | None = None
) -> float:
    """A date; a time of day that the recording holds; or else the time since its start."""
    first = after if first is None else first
    value = read_time(text, site.clock, flag)
    of_day = re.search(r"^T|[AP]M", text.strip().upper())
    if (dated(value) or of_day) and not dated(first):
        raise InputError(f"{flag} {text}: the recording has no dates; pass --start-time")
    if dated(value):
        return value
    if dated(first) and (of_day or ":" in text):
        day = datetime.combine(site.clock.local(after).date(), datetime.min.time())
        since = timedelta(seconds=value if of_day or text.count(":") > 1 else 60 * value)
        days = (day + timedelta(days) + since for days in (0, 1))
        for stamp in (stamp for moment in days for stamp in site.clock.stamps(moment)):
            if after - 900 * (flag == "--from") < stamp <= min(last + 900, after + 86400):
                return stamp
        raise InputError(
            f"{flag} {text}: the recording holds no such time of day; it starts at "
            f"{site.clock.shown(first)}"
            + f". For a time into it, pass {flag} {value:g}"
            * (not of_day)
        )
    return (first if dated(first) else 0.0) + value
