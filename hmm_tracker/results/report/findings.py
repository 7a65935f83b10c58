"""The count's headline figures, and notes on its quality, in a traffic engineer's words."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from hmm_tracker.events.uncounted import uncounted_lines
from hmm_tracker.results.observed import unobserved_lines
from hmm_tracker.results.report.digest import Digest
from hmm_tracker.results.report.words import Share, duration, period
from hmm_tracker.results.turning_count import COMPLETE, Peak, TurningCount, observed_share, tally
from hmm_tracker.site import Site
from hmm_tracker.site.clock import Clock, dated

LOSSES = "unreadable", "left_out", "late", "off_clock", "bad_stamp"
MAX_HALF_DAYS = 62


def peak_hour(clock: Clock, peak: Peak) -> str:
    partly = ", partly observed" * (peak.observed < COMPLETE)
    return period(clock, peak.quarters[0].start, peak.quarters[3].end, 60) + partly


def figures(site: Site, digest: Digest, count: TurningCount) -> list[tuple[str, Any]]:
    """Each with its name."""
    clock, series, peak = site.clock, digest.series, count.peak
    listed: list[tuple[str, Any]] = [("Site", site.title)]
    if dated(series.start):
        listed += [("Date", clock.local(series.start).date())]
        listed += [("Time zone", site.timezone.key)] if site.timezone else []
    listed += [
        ("Counted", period(clock, series.start, series.end)),
        ("Vehicles", tally(count.intervals, count.vehicles).total()),
    ]
    if (share := count.heavy_share(count.intervals)) is not None:
        listed += [("Heavy vehicles", Share(share))]
        listed += [("Counted as heavy", ", ".join(count.heavy) or "no class of this site")]
    if count.pedestrians:
        listed += [("Pedestrians", tally(count.intervals, count.pedestrians).total())]
    if peak is None:
        return [*listed, ("Peak hour", "none: it takes four quarter hours in a row, with vehicles")]
    listed += [
        ("Peak hour", peak_hour(clock, peak)),
        ("Vehicles in the peak hour", sum(peak.volumes)),
        ("Peak hour factor", peak.factor),
        ("Heavy vehicles in the peak hour", Share(count.heavy_share(peak.quarters) or 0)),
    ]
    halves = list(itertools.islice(_half_day_peaks(clock, count), MAX_HALF_DAYS))
    return listed + halves * (len(halves) > 1)


def _half_day_peaks(clock: Clock, count: TurningCount) -> Iterator[tuple[str, str]]:
    quarters = [kept for kept in count.quarters if dated(kept.start)]
    for _, half in itertools.groupby(quarters, lambda kept: clock.bin(kept.start, 43200)):
        if peak := count.busiest(list(half)):
            name = "Morning" if clock.local(peak.quarters[0].start).hour < 12 else "Afternoon"
            volume = f"{sum(peak.volumes)} vehicles, factor {peak.factor:.2f}"
            yield f"{name} peak", f"{peak_hour(clock, peak)}: {volume}"


def notes(digest: Digest, count: TurningCount, summary: Mapping[str, Any]) -> Iterator[str]:
    """What a reader should know before relying on the count."""
    series = digest.series
    yield from summary.get("warnings", ())
    yield from unobserved_lines(summary)
    if not summary.get("complete", True):
        yield "The run was stopped before the end of the recording."
    if partial := sum(observed_share([kept], count.gates) < COMPLETE for kept in count.intervals):
        yield (
            f"Intervals that were not observed in full: {partial} of {len(count.intervals)}. "
            "They are marked, and their counts are not scaled up."
        )
    if digest.inferred:
        yield (
            f"For {digest.inferred} of {series.total(('event', 'movement')):.0f} movements, the "
            "approach or the exit was not seen, and was deduced from the direction of travel."
        )
    if lines := uncounted_lines(summary, groups=8):
        yield " ".join(
            [
                *lines,
                "Each is a road user, a part of one's path, or a false detection.",
            ]
        )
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
