"""What `hmm-tracker run` says at its end."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hmm_tracker.batch.job import Job
from hmm_tracker.batch.offline import shown
from hmm_tracker.batch.pace import jumpy, too_fast
from hmm_tracker.errors import InputError
from hmm_tracker.events.uncounted import uncounted_lines
from hmm_tracker.site import Site

log = logging.getLogger("hmm_tracker")


def tell(job: Job, summary: Mapping[str, Any], out: Path) -> None:
    """Warn of what was lost, fail if that is most of the run, and print the totals."""
    cameras = summary["cameras"]
    said = {text for name in cameras for text in job.recording.health(name).get("warnings", ())}
    wrong = too_fast(summary["pace"]) if summary["complete"] and "pace" in summary else ""
    for camera in cameras.values():
        if camera["problem"]:
            log.warning(camera["problem"])
    for text in summary["warnings"]:
        if text not in said and text != wrong:
            log.warning(text)
    if limited := summary.get("work_limited_frames"):
        log.warning(f"{limited} frames were too crowded for a full search; see summary.json")
    if summary["complete"] and all(c["left_out"] > c["received"] for c in cameras.values()):
        lost, kept = (sum(c[key] for c in cameras.values()) for key in ("left_out", "received"))
        raise InputError(
            f"{lost} of {lost + kept} frames were left out, so the counts in {out} miss most of "
            "the recording; run each steady part by --from and --to, with a site calibrated on it"
        )
    if summary["complete"] and not summary["frames"]:
        raise InputError("no frame of the recording could be used; check its stamps")
    if wrong:
        raise InputError(wrong)
    events = summary["events"]
    print(
        f"{'' if summary['complete'] else 'Stopped early. '}Frames: {summary['frames']}, "
        f"tracks: {summary['tracks']}, movements: {events.get('movement', 0)}, "
        f"events: {sum(events.values())}. Results are in {out}"
    )
    for line in uncounted_lines(summary):
        print(line)


def findings(site: Site, summary: Mapping[str, Any]) -> list[str]:
    """What may make the counts incomplete, beside each camera's `problem`."""
    found = []
    for name, camera in summary["cameras"].items():
        found += [*camera.pop("warnings", ()), camera.get("detector", {}).get("problem")]
        for key, fate in ("gaps", "missing"), ("overlaps", "in two files, and used once"):
            if spans := camera.get(key):
                seconds, first = sum(end - start for start, end in spans), shown(site, spans[0][0])
                more = camera.get(f"more_{key}", {"count": 0, "ms": 0})
                found.append(
                    f"camera {name}: {seconds + more['ms'] / 1000:.1f} s are {fate} "
                    f"({key}: {len(spans) + more['count']}, the first at {first})"
                )
        if shift := camera.get("shift_px"):
            found.append(f"camera {name}: it shifted by up to {shift:g} pixels, which was followed")
    if pace := summary.get("pace"):
        followed = 2 * summary["events"].get("movement", 0) > summary["tracks"]
        found.append(too_fast(pace) or jumpy(pace, followed))
    if unmatched := sum(seam["unmatched"] for seam in summary.get("seams", ())):
        found.append(f"{unmatched} tracks found no match where stretches meet; see `seams`")
    return [text for text in found if text]
