"""The count's headline figures, and notes on its quality, in a traffic engineer's words."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from hmm_tracker.events.turning_count import COMPLETE, Peak, TurningCount, observed_share, tally
from hmm_tracker.events.uncounted import uncounted_lines
from hmm_tracker.results.report.charts import duration, shown
from hmm_tracker.results.report.count_tables import Share
from hmm_tracker.results.report.digest import Digest
from hmm_tracker.site import Site
from hmm_tracker.site.clock import Clock, dated

LOSSES = "unreadable", "left_out", "late", "off_clock", "bad_stamp"
MAX_HALF_DAYS = 62


def period(clock: Clock, start: float, end: float, step: float = 1) -> str:
    """With the date, and the name of the clock."""
    if not (dated(start) and dated(end)):
        return (
            f"{shown(clock, start, step, True)} to {shown(clock, end, step, True)} of the recording"
        )
    first, last = clock.local(start), clock.local(end)
    zone = f" {first.tzname()}" * (first.tzname() != last.tzname())
    until = shown(clock, end, step, first.date() != last.date())
    return f"{shown(clock, start, step, True)}{zone} to {until} {last.tzname()}"


def hour_of(clock: Clock, peak: Peak) -> str:
    partly = ", partly observed" * (observed_share(peak.quarters) < COMPLETE)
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
        ("Peak hour", hour_of(clock, peak)),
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
            yield f"{name} peak", f"{hour_of(clock, peak)}: {volume}"


def notes(digest: Digest, count: TurningCount, summary: Mapping[str, Any]) -> Iterator[str]:
    """What a reader should know before relying on the count."""
    series = digest.series
    yield from summary.get("warnings", ())
    if not summary.get("complete", True):
        yield "The run was stopped before the end of the recording."
    if partial := sum(observed_share([kept]) < COMPLETE for kept in count.intervals):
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
    if forced := series.total(("forced", "")):
        yield (
            f"In {forced:.0f} of {series.total(('frames', '')):.0f} frames it was not settled in "
            "time which road user was which. Check those times against the video if they cluster."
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
        yield f"Gaps in the recording: {digest.outage_count}; the longest lasted {longest}."
