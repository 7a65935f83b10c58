"""Print, in Markdown, all four methods and the ByteTrack baseline on the real clips."""

import argparse
import os
import time
from dataclasses import replace
from pathlib import Path

from benchmarks.accuracy import peer, scoring
from benchmarks.accuracy.clips import open_clip
from hmm_tracker.batch.offline import OfflineRun
from hmm_tracker.records import TrackFrame
from hmm_tracker.sources.video.videos import Videos
from hmm_tracker.threads import use_one_thread

METHODS = ("hmm", "kalman_pda", "multi_cue", "condensation")
FORMS = {
    "pets": "MOTA {mota:.1f}, IDF1 {idf1:.1f}",
    "radeberg": "{matched} of 9, {extra} extra, {right_class} in the right class",
    "highway": "{miscounted} of 22 miscounted",
}


def track(data: Path, name: str, method: str) -> tuple[list[TrackFrame], float]:
    """A clip's frames, and the CPU seconds that they took, with decoding but not start-up."""
    clip = open_clip(data, name)
    site = replace(clip.site, tracker=replace(clip.site.tracker, method=method))
    run, began = OfflineRun(site, Videos(site, clip.paths)), time.process_time()
    batches = run.fuse(observation for _, observation in run.observe(run.shots()))
    frames = [frame for batch in batches for frame in batch.frames]
    return frames, time.process_time() - began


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
            runs["MOG2 and ByteTrack"] = peer.tracks(open_clip(data, name), python, blobs=True)
        reference, unit = runs["`hmm`"]
        for method, (frames, cpu) in runs.items():
            accuracy = form.format(**scoring.score(data, open_clip(data, name), frames))
            share = cpu / reference[-1].time
            print(
                f"| {name} | {method} | {accuracy} | {cpu / unit:.2f} | {share:.2f} |", flush=True
            )


if __name__ == "__main__":
    main()
