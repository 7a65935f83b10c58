"""What the report and the workbook say of the review and of the audit."""

from collections.abc import Mapping
from typing import Any

from hmm_tracker.results.report.grid import Grid, Row
from hmm_tracker.results.report.words import Tenths

MAX_NAMED = 20
HEADS = (
    *("Of", "True", "Counted", "Missed", "Extra", "Error, %", "Low, %", "High, %"),
    *("Promise", "More minutes"),
)
CAPTION = (
    "The error is the counted less the true, as a share of the true. Low and high are its 95 % "
    "interval for the whole count. More minutes of audit would settle the promise, if their errors "
    "are like those so far. A vehicle with a wrong gate or class is missed in one row, and extra "
    "in another"
)
_VERDICTS = {True: "met", False: "not met", None: "not settled"}

Figures = Mapping[str, Any]


def lines(summary: Figures) -> list[tuple[str, str]]:
    """Each with its name."""
    review, accuracy = summary.get("review", {}), summary.get("accuracy")
    return [("Review", _review(review)), ("Accuracy", accuracy_text(accuracy))]


def not_applied(summary: Figures) -> list[str]:
    named = summary.get("review", {}).get("not_applied", [])
    more = [f"{len(named) - MAX_NAMED} more are in summary.json"] * (len(named) > MAX_NAMED)
    return [f"corrections.csv: {line}" for line in [*named[:MAX_NAMED], *more]]


def table(summary: Figures) -> list[list[Any]]:
    """The rows under HEADS. There are none without an audit."""
    if not (whole := summary.get("accuracy")):
        return []
    movements = {key.replace(">", " to "): row for key, row in whole["movements"].items()}
    return [
        [name, *(row[key] for key in ("true", "counted", "missed", "extra"))]
        + [_tenths(row[key]) for key in ("error_percent", "low", "high")]
        + [_VERDICTS[row["met"]], row["more_minutes"] or None]
        for name, row in [("All", whole), *movements.items(), *whole["classes"].items()]
    ]


def sheets(summary: Figures) -> dict[str, tuple[str, Grid]]:
    """The table and its caption, by its name."""
    rows = [Row(cells, "" if index else "total") for index, cells in enumerate(table(summary))]
    return {"Accuracy": (CAPTION, Grid([HEADS[0]], [], [*HEADS[1:]], rows))} if rows else {}


def accuracy_text(whole: Figures | None) -> str:
    if not whole:
        return "Accuracy has not been measured: there is no audit of this count."
    part = "{audited_minutes:g} of the {counted_minutes:g} minutes, in {windows} window"
    interval = ", with a 95 % interval from {low:+.1f} % to {high:+.1f} %"
    if whole["low"] == whole["high"] is not None:
        part, interval = "the whole count", ""
    else:
        part += "s," if whole["windows"] > 1 else ","
    text = f"An audit of {part} found {{true}} where {{counted}} were counted: "
    text += "at least " * (not whole["timed"]) + "{missed} missed and {extra} extra. "
    if whole["error_percent"] is None:
        return text.format_map(whole) + "Audit windows that have traffic, to measure the error."
    text += f"The error is {{error_percent:+.1f}} %{interval}. "
    text += f"The promise of {{promise_percent:g}} % accuracy is {_verdict([whole])} for the total"
    rows = [*whole["movements"].values()]
    tail = f". For the movements in the audit, one by one, it is {_verdict(rows)}." if rows else "."
    return text.format_map(whole) + tail


def _tenths(value: float | None) -> Tenths | None:
    return None if value is None else Tenths(round(value, 1))


def _verdict(rows: list[Figures]) -> str:
    verdicts = [row["met"] for row in rows]
    if failed := verdicts.count(False):
        return "not met" + f" ({failed} of {len(rows)} fail it)" * (len(rows) > 1)
    if None not in verdicts:
        return "met"
    minutes = max(row["more_minutes"] for row in rows)
    return f"not settled (about {minutes} more minute{'s' * (minutes > 1)} would settle it)"


def _review(review: Figures) -> str:
    left = ""
    if review.get("dismissed"):
        left += " Near-misses and violations dismissed: {dismissed}.".format_map(review)
    if review.get("doubts"):
        left += " Doubts still open: {open_doubts} of {doubts}.".format_map(review)
    if not review.get("reviewed"):
        return "No movement has been reviewed or corrected." + left
    return (
        "Movements reviewed: {reviewed}. Corrected: {corrected} ({removed} removed, {changed} "
        "changed, {added} added).".format_map(review)
        + left
    )
