"""The count's headline figures, and notes on its quality, in a traffic engineer's words."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from hmm_tracker.events.uncounted import uncounted_lines
from hmm_tracker.intervals import Interval
from hmm_tracker.results.observed import unobserved_lines
from hmm_tracker.results.report import assurance
from hmm_tracker.results.report.digest import Digest
from hmm_tracker.results.report.words import Share, duration, percent, period
from hmm_tracker.results.studies.near_misses import NearMisses
from hmm_tracker.results.turning_count import COMPLETE, Peak, TurningCount, observed_share, tally
from hmm_tracker.site import Site
from hmm_tracker.site.clock import Clock, dated

LOSSES = "unreadable", "left_out", "late", "off_clock", "bad_stamp"
MAX_HALF_DAYS = 62


def peak_hour(clock: Clock, peak: Peak) -> str:
    partly = ", partly observed" * (peak.observed < COMPLETE)
    return period(clock, peak.quarters[0].start, peak.quarters[3].end, 60) + partly


def figures(
    site: Site, span: Interval, count: TurningCount, near_misses: NearMisses
) -> list[tuple[str, Any]]:
    """Each with its name."""
    clock, peak = site.clock, count.peak
    listed: list[tuple[str, Any]] = [("Site", site.title)]
    if dated(span[0]):
        listed += [("Date", clock.local(span[0]).date())]
        listed += [("Time zone", site.timezone.key)] if site.timezone else []
    listed += [
        ("Counted", period(clock, *span)),
        ("Vehicles", tally(count.intervals, count.vehicles).total()),
    ]
    if (share := count.heavy_share(count.intervals)) is not None:
        listed += [("Heavy vehicles", Share(share))]
        listed += [("Counted as heavy", ", ".join(count.heavy) or "no class of this site")]
    if count.pedestrians:
        listed += [("Pedestrians", tally(count.intervals, count.pedestrians).total())]
    if site.crossings:
        listed += [("On the crossings", tally(count.intervals, count.crossers, "crossing").total())]
    if count.vehicles:
        listed += [("Near-misses", near_misses.cells.total())]
    if peak is None:
        return [*listed, ("Peak hour", "none: it takes four quarter hours in a row, with vehicles")]
    listed += [
        ("Peak hour", peak_hour(clock, peak)),
        ("Vehicles in the peak hour", sum(peak.volumes)),
        ("Peak hour factor", peak.factor),
        ("Heavy vehicles in the peak hour", Share(count.heavy_share(peak.quarters) or 0)),
    ]
    return listed + half_day_peaks(clock, count)


def half_day_peaks(clock: Clock, count: TurningCount) -> list[tuple[str, str]]:
    """None, if there is only one."""
    quarters, peaks = [kept for kept in count.quarters if dated(kept.start)], []
    for _, half in itertools.groupby(quarters, lambda kept: clock.bin(kept.start, 43200)):
        if peak := count.busiest(list(half)):
            name = "Morning" if clock.local(peak.quarters[0].start).hour < 12 else "Afternoon"
            volume = f"{sum(peak.volumes)} vehicles, factor {peak.factor:.2f}"
            peaks.append((f"{name} peak", f"{peak_hour(clock, peak)}: {volume}"))
    return peaks[:MAX_HALF_DAYS] if len(peaks) > 1 else []


def quality(
    span: Interval, count: TurningCount, summary: Mapping[str, Any]
) -> list[tuple[str, str]]:
    """How far the answers can be relied on, each statement under its name."""
    seen, length = sum(kept.observed(count.places) for kept in count.intervals), span[1] - span[0]
    known = "at least " * any(kept.unknown for kept in count.intervals)
    observed = f"{known}{percent(min(seen, length), length)} of {duration(length)}"
    return [("Observed", observed), *assurance.lines(summary)]


def alerts(summary: Mapping[str, Any]) -> list[str]:
    """What may have made the counts incomplete."""
    stopped = ["The run was stopped before the end of the recording."]
    found = [*summary.get("warnings", ()), *unobserved_lines(summary)]
    found += assurance.not_applied(summary)
    return found + stopped * (not summary.get("complete", True))


def notes(digest: Digest, count: TurningCount, summary: Mapping[str, Any]) -> Iterator[str]:
    """What else a reader should know before relying on the count."""
    partial = sum(observed_share([kept], count.places) < COMPLETE for kept in count.intervals)
    if partial and len(count.intervals) > 1:
        yield (
            f"Intervals that were not observed in full: {partial} of {len(count.intervals)}. "
            "They are marked, and their counts are not scaled up."
        )
    if digest.inferred:
        yield (
            f"For {digest.inferred} of {digest.movements} movements, the track did not reach the "
            "approach or the exit. That was deduced from its direction, or chosen in the review."
        )
    for line in uncounted_lines(summary, groups=0) if count.gates else ():
        yield f"{line} Each is a road user, a part of one's path, or a false detection."
        if tally(count.intervals, count.crossers, "crossing"):
            yield "Whoever used a crossing is counted there, with or without a movement."
    if forced := summary.get("forced_commits"):
        yield (
            f"In {forced} of {summary['frames']} frames it was not settled in "
            "time which road user was which."
        )
    if limited := summary.get("work_limited_frames"):
        yield f"{limited} frames were so crowded that road users may have been missed."
    if resets := summary.get("resets"):
        yield f"Jumps of the recording's clock: {resets}. Whoever was in view then may be missed."
    for name, health in summary.get("cameras", {}).items():
        if lost := sum(health.get(key, 0) for key in LOSSES):
            yield f"{lost} frames of camera {name} could not be used; summary.json says why."
        yield from filter(None, [health.get("problem")])
    if digest.outages:
        longest = duration(digest.outages[0][0])
        yield f"Gaps in the recording: {len(digest.outages)}; the longest lasted {longest}."
