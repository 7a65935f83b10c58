"""The usual trackers to compare with: a detector's boxes, or MOG2's blobs, into ByteTrack."""

import subprocess
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from benchmarks.accuracy.clips import Clip
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.sources.tables.rows import read_rows
from hmm_tracker.sources.video.video_file import VideoFile

_COLUMNS = {"frame": int, "id": int, "class": str, "u": float, "v": float}


def tracks(clip: Clip, python: str, blobs: bool = False) -> tuple[list[TrackFrame], float]:
    """The first camera's tracks in the area, each of its usual class; and their CPU seconds."""
    name, site = next(iter(clip.paths)), clip.site
    camera, video = site.camera(name), VideoFile(clip.paths[name])
    assert site.area and video.fps
    walkers = [kind.name for kind in site.classes] == ["pedestrian"]
    with tempfile.TemporaryDirectory() as folder:
        out, script = Path(folder) / "feet.csv", Path(__file__).parents[1] / "bytetrack.py"
        command = [python, script, clip.paths[name], str(video.fps), out]
        command += [] if blobs else [clip.detections[name], "people" if walkers else "vehicles"]
        seconds = float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        rows = list(read_rows(out, _COLUMNS))
    votes: dict[int, Counter[str]] = defaultdict(Counter)
    for _, number, label, _, _ in rows:
        votes[number]["pedestrian" if label == "person" else label] += 1
    pixels = np.array([row[3:] for row in rows]) * camera.image_size[0] / video.size[0]
    ground, found = camera.model.to_ground(np.reshape(pixels, (-1, 2))), defaultdict(list)
    for (frame, number, *_), (x, y), inside in zip(
        rows, ground, site.area.contains(ground), strict=True
    ):
        if inside:
            found[frame].append(Track(number, votes[number].most_common(1)[0][0], x, y, 0, 0, 0))
    return [TrackFrame(i / video.fps, tuple(found[i])) for i in range(video.count())], seconds
