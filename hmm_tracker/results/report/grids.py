"""The count's tables as HTML."""

from collections.abc import Iterator, Sequence
from datetime import time, timedelta
from typing import Any

from hmm_tracker.results.report.count_tables import Grid, Group, Share
from hmm_tracker.results.report.markup import Markup, join, shortened, tag

MAX_COLUMNS = 20
"""Of counts, which fit across a sheet of paper. Further approaches go in a table below."""


def words(value: Any) -> str:
    if isinstance(value, Share):
        return f"{100 * value:.1f}".removesuffix(".0") + "\u00a0%"
    if isinstance(value, float):
        return f"{value:.2f}"
    if isinstance(value, time):
        return value.isoformat("seconds" if value.second else "minutes")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(round(value.total_seconds())), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)


def _blocks(groups: Sequence[Group]) -> Iterator[list[Group]]:
    block: list[Group] = []
    for group in groups:
        if block and sum(len(g.columns) + 1 for g in [*block, group]) > MAX_COLUMNS:
            yield block
            block = []
        block.append(group)
    yield block


def grid_html(grid: Grid) -> Markup:
    rows, tables, labels = list(grid.rows), [], len(grid.labels)
    first = labels
    for block in _blocks(grid.groups):
        heads = [head for group in block for head in (*group.columns.values(), "Total")]
        styles = ["label"] * labels
        styles += [kind for group in block for kind in (*[""] * len(group.columns), "subtotal")]
        styles += ["subtotal", "", "label"][: len(grid.tail)]
        spans = (tag("th", group.title, colspan=len(group.columns) + 1) for group in block)
        above = [tag("th", label, rowspan=2, class_="label") for label in grid.labels]
        above += [*spans, *(tag("th", head, rowspan=2, class_="label") for head in grid.tail)]
        below = (tag("th", shortened(head, 24), title=head) for head in heads)
        body = []
        for cells, style in rows:
            kept = [*cells[:labels], *cells[first : first + len(heads)], *cells[-len(grid.tail) :]]
            pairs = zip(kept, styles, strict=True)
            body.append(tag("tr", *(tag("td", words(v), class_=s) for v, s in pairs), class_=style))
        head = tag("thead", tag("tr", *above), tag("tr", *below))
        tables.append(tag("div", tag("table", head, tag("tbody", *body)), class_="table grid"))
        first += len(heads)
    return join(tables)
