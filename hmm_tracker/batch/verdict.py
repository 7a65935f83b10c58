"""What a run's summary says about how far its counts can be trusted."""

from collections.abc import Mapping
from typing import Any

from hmm_tracker.batch.pace import jumpy, too_fast
from hmm_tracker.site import Site


def failure(summary: Mapping[str, Any]) -> str:
    """Why the counts of a run that came to its end cannot be right, if they cannot."""
    if not summary["complete"]:
        return ""
    frames, cameras = summary["frames"], summary["cameras"].values()
    if all(camera["left_out"] > min(camera["received"], frames) for camera in cameras):
        lost = sum(camera["left_out"] for camera in cameras)
        kept = sum(min(camera["received"], frames) for camera in cameras)
        return (
            f"{lost} of {lost + kept} frames were left out, so the counts miss most of the "
            "recording; run each steady part by --from and --to, with a site calibrated on it"
        )
    if not frames:
        return "no frame of the recording could be used; check its stamps"
    return too_fast(summary["pace"])


def findings(site: Site, summary: Mapping[str, Any]) -> list[str]:
    """What may make the counts incomplete, beside each camera's `problem`."""
    found = []
    for name, camera in summary["cameras"].items():
        found += [*camera.pop("warnings", ()), camera.get("detector", {}).get("problem")]
        for key, fate in ("gaps", "missing"), ("overlaps", "in two files, and used once"):
            if spans := camera.get(key):
                seconds, first = (
                    sum(end - start for start, end in spans),
                    site.clock.shown(spans[0][0]),
                )
                more = camera.get(f"more_{key}", {"count": 0, "ms": 0})
                found.append(
                    f"camera {name}: {seconds + more['ms'] / 1000:.1f} s are {fate} "
                    f"({key}: {len(spans) + more['count']}, the first at {first})"
                )
        if shift := camera.get("shift_px"):
            found.append(f"camera {name}: it shifted by up to {shift:g} pixels, which was followed")
    if pace := summary.get("pace"):
        followed = 2 * summary["events"].get("movement", 0) > summary["tracks"]
        found.append(failure(summary) or jumpy(pace, followed))
    if unmatched := sum(join["unmatched"] for join in summary.get("seams", ())):
        found.append(f"{unmatched} tracks found no match where chunks meet; see `seams`")
    return [text for text in found if text]
