"""`hmm-tracker tune`: estimates settings from a recording, and prints them as YAML."""

import argparse
from dataclasses import replace
from pathlib import Path

import yaml

from hmm_tracker.batch.offline import OfflineRun
from hmm_tracker.cli.common import number, progress_bar
from hmm_tracker.cli.inputs import add_input_arguments, open_recording
from hmm_tracker.errors import InputError
from hmm_tracker.evaluation.track_scores import score_tracks
from hmm_tracker.records import Observation
from hmm_tracker.site import Site, load_site
from hmm_tracker.site.classes import PRESETS
from hmm_tracker.sources.recording import Recording
from hmm_tracker.tracking.align import Aligner
from hmm_tracker.tracking.hmm.tuning import Masks, Tuner, fitted_classes, track

MAX_MASK_BYTES = 2_000_000_000
BEAMS = (1, 2, 4, 8, 32)
SAME_IDF1 = 99.0  # between two runs' tracks, matched within a metre


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, help="the site file")
    add_input_arguments(parser)
    parser.add_argument(
        "--duration",
        type=number(5, 3600),
        default=120.0,
        metavar="SECONDS",
        help="how much of the recording to use (default: 120)",
    )


def main(args: argparse.Namespace) -> None:
    site, recording = open_recording(load_site(args.site), args)
    site = replace(site, tracker=replace(site.tracker, method="hmm", exact=False))
    instants = _masks(site, recording, args.duration)
    offsets = Tuner(site, instants).time_offsets()
    known = {name: offset for name, offset in offsets.items() if offset is not None}
    instants = _shifted(site, instants, known)
    classes = fitted_classes(site, instants)
    site = replace(site, classes=classes)
    frames = track(site, instants)
    rates = Tuner(site, instants).pixel_rates(frames)
    if rates is None:
        raise InputError("too little was tracked to tune on; give a recording with traffic in it")
    tracker = replace(site.tracker, p_fg=round(rates[0], 2), p_bg=round(rates[1], 2))
    beam = _smallest_beam(replace(site, tracker=tracker), instants)

    print(f"# From {frames[-1].time - frames[0].time:.0f} s. Merge these keys into the site file.")
    for name in sorted(offsets.keys() - known.keys()):
        print(f"# {name}: no time offset was found; it shares too little movement with the others.")
    cameras = {
        name: {"time_offset": round(site.cameras[name].time_offset + offset, 2)}
        for name, offset in known.items()
    }
    settings = {
        **({"cameras": cameras} if cameras else {}),
        "classes": [
            k.name if k in PRESETS.values() else vars(k) | {"size": list(k.size)} for k in classes
        ],
        "tracker": {"p_fg": tracker.p_fg, "p_bg": tracker.p_bg, "beam": beam},
    }
    print(yaml.safe_dump(settings, default_flow_style=None, sort_keys=False), end="")


def _masks(site: Site, recording: Recording, duration: float) -> Masks:
    """The aligned masks of the recording's start, up to any jump of its clock."""
    run, instants, size = OfflineRun(site, recording), [], 0
    for _, observation in run.observe(recording.shots()):
        size += 0 if observation.mask is None else observation.mask.nbytes
        if size > MAX_MASK_BYTES:
            raise InputError(f"masks pass the limit of {MAX_MASK_BYTES} bytes; lower --duration")
        instants += run.fusion.align(observation)
        span = instants[-1].time - instants[0].time if instants else 0.0
        if span > duration or run.fusion.aligner.resets:
            break
    instants += run.fusion.drain()
    end = next((i for i, instant in enumerate(instants) if i and instant.reset), None)
    if not instants:
        raise InputError("the recording has no usable frames; check it with `hmm-tracker run`")
    return [(instant.time, instant.masks) for instant in instants[:end]]


def _shifted(site: Site, instants: Masks, offsets: dict[str, float]) -> Masks:
    """The instants, aligned again with `offsets` added to their cameras' stamps."""
    shots = [(t + offsets.get(n, 0.0), n, m) for t, masks in instants for n, m in masks.items()]
    aligner, aligned = Aligner(site, sorted({name for _, name, _ in shots})), []
    for time, name, mask in sorted(shots, key=lambda shot: shot[:2]):
        aligned += aligner.push(Observation(time - site.cameras[name].time_offset, name, mask))
    return [(instant.time, instant.masks) for instant in aligned + aligner.flush()]


def _smallest_beam(site: Site, instants: Masks) -> int:
    """The narrowest beam that, like all wider ones, gives the widest one's tracks."""
    smallest, answer = BEAMS[-1], None
    with progress_bar(len(BEAMS), 0, "beams") as show:
        for done, beam in enumerate(reversed(BEAMS)):
            show(done)
            frames = track(replace(site, tracker=replace(site.tracker, beam=beam)), instants)
            answer = answer or frames
            if answer is not frames and score_tracks(frames, answer)["idf1"] < SAME_IDF1:
                break
            smallest = beam
    return smallest
