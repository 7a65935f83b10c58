"""One frame from a camera that is running, for `calibrate` and `check`."""

import argparse
import importlib.util
import re
import subprocess
import sys
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hmm_tracker.errors import InputError, log
from hmm_tracker.records import Image
from hmm_tracker.site import Camera
from hmm_tracker.site.calibration import Calibration
from hmm_tracker.sources.streams.address import is_stream, redact
from hmm_tracker.sources.streams.stream import snapshot
from hmm_tracker.sources.video.footage import file_source

_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def take_live_inputs(args: argparse.Namespace) -> dict[str, str]:
    """Remove the streams and topics from `args.input`, and return them by camera."""
    live, kept = {}, []
    for word in args.input:
        name, _, source = word.partition("=")
        if "://" in name or ("://" in word and args.bag):
            url = redact(re.sub(r"^\w+=", "", word))
            raise InputError(f"--input {url}: write it as CAMERA=URL, without --bag")
        file = Path(source).expanduser()
        topic = _TOPIC.fullmatch(source) and "/" in source and not _is_in_a_folder(file)
        if not args.bag and (topic or (is_stream(source) and not file.is_dir())):
            live[name] = source
        else:
            kept.append(word)
    args.input = kept
    return live


def _is_in_a_folder(path: Path) -> bool:
    """A mistyped folder has the form of a topic."""
    return path.exists() or (path.parent.is_dir() and path.parent != Path("/"))


def live_frames(
    args: argparse.Namespace,
    cameras: Mapping[str, Mapping[str, Any]],
    given: Mapping[str, str],
    filmed: Collection[str],
    drawn: bool,
    checked: bool = True,
) -> dict[str, Image]:
    """From the `given` sources, and from those of the `cameras` that are not `filmed`.

    Without --live, a camera's own source is tried only if it is to be `checked` against its
    reference, or is a stream whose picture is to be `drawn`. Then a failure is only a warning.
    """
    sources = dict(given)
    for name, keys in () if args.bag else cameras.items():
        source = str(keys.get("source") or f"{name}/image_raw")
        wanted = args.live or (checked and keys.get("reference")) or (drawn and is_stream(source))
        if wanted and name not in filmed and not file_source(source, args.site):
            sources.setdefault(name, source)
    pictures = {}
    with ThreadPoolExecutor(4) as pool:
        taken = {
            n: pool.submit(_frame, s, cameras.get(n, {}), args.site) for n, s in sources.items()
        }
    for name, frame in taken.items():
        try:
            pictures[name] = frame.result()
        except InputError as error:
            if args.live or name in given:
                raise InputError(f"camera {name}: {error}") from None
            log.warning(f"camera {name}: {error}")
    return pictures


def _frame(source: str, keys: Mapping[str, Any], site: Path) -> Image:
    if is_stream(source):
        own = site.parent / str(keys["ca_file"]) if keys.get("ca_file") else None
        width, height = keys.get("image_size") or (1920, 1080)
        any_calibration = Calibration(metres_per_pixel=1.0)
        return snapshot(Camera((width, height), any_calibration, source, ca_file=own))
    if not _TOPIC.fullmatch(source):
        raise InputError("its source is no topic, URL, device or existing file; check its spelling")
    if not importlib.util.find_spec("rclpy"):
        raise InputError(f"{source}: no such file or folder; for a topic, source ROS first")
    # In a process of its own, since only the nodes load ROS.
    command = [sys.executable, "-m", "hmm_tracker.ros.snapshot", source]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode:
        raise InputError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2])
    return np.asarray(cv2.imdecode(np.frombuffer(done.stdout, np.uint8), cv2.IMREAD_COLOR))
