"""Print, in Markdown, all four methods and the ByteTrack baseline on the real clips."""

import argparse
import os
import subprocess
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.accuracy import scoring
from benchmarks.accuracy.clips import open_clip
from hmm_tracker.io.tables import read_rows
from hmm_tracker.io.video import Videos
from hmm_tracker.offline import OfflineRun
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.threads import use_one_thread

METHODS = ("hmm", "kalman_pda", "multi_cue", "condensation")
FORMS = {
    "pets": "MOTA {mota:.1f}, IDF1 {idf1:.1f}",
    "radeberg": "{matched} of 9, {extra} extra, {right_class} in the right class",
    "highway": "{miscounted} of 22 miscounted",
}
PETS_FPS = 7


def track(data: Path, name: str, method: str) -> tuple[list[TrackFrame], float]:
    """A clip's frames, and the CPU seconds that they took, with decoding but not start-up."""
    clip = open_clip(data, name)
    site = replace(clip.site, tracker=replace(clip.site.tracker, method=method))
    run, began = OfflineRun(site, Videos(site, clip.paths)), time.process_time()
    frames = [frame for batch in run.run(run.recording.shots()) for frame in batch.frames]
    return frames, time.process_time() - began


def baseline(data: Path, python: str) -> tuple[list[TrackFrame], float]:
    """The same for bytetrack.py on PETS."""
    clip, tracks = open_clip(data, "pets"), defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        out, script = Path(folder) / "feet.csv", Path(__file__).with_name("bytetrack.py")
        command = [python, script, clip.paths["view1"], str(PETS_FPS), out]
        seconds = float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        for stamp, number, u, v in read_rows(
            out, {"time": float, "id": int, "u": float, "v": float}
        ):
            x, y = clip.site.camera("view1").model.to_ground([(u, v)])[0]
            tracks[stamp].append(Track(number, "pedestrian", x, y, 0, 0, 0))
    return [TrackFrame(stamp, tuple(each)) for stamp, each in tracks.items()], seconds


def score(data: Path, name: str, frames: list[TrackFrame]) -> dict[str, Any]:
    return scoring.highway(frames) if name == "highway" else getattr(scoring, name)(data, frames)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.methods", description=__doc__)
    parser.add_argument("--baseline", metavar="PYTHON", help="an interpreter that has `trackers`")
    python = parser.parse_args().baseline
    data = Path(os.environ.get("HMM_TRACKER_DATA") or parser.error("set HMM_TRACKER_DATA"))
    use_one_thread()
    print("| Clip | Method | Accuracy | CPU / hmm's | CPU / real time |\n|---|---|---|---|---|")
    for name, form in FORMS.items():
        runs = {f"`{method}`": track(data, name, method) for method in METHODS}
        if python and name == "pets":
            runs["MOG2 and ByteTrack"] = baseline(data, python)
        reference, unit = runs["`hmm`"]
        for method, (frames, cpu) in runs.items():
            accuracy, share = form.format(**score(data, name, frames)), cpu / reference[-1].time
            print(
                f"| {name} | {method} | {accuracy} | {cpu / unit:.2f} | {share:.2f} |", flush=True
            )


if __name__ == "__main__":
    main()
