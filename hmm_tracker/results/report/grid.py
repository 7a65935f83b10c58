"""A table, as both the page and the workbook show it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

MAX_COLUMNS = 5
"""Of figures, which fit beside a label on a phone."""


class Row(NamedTuple):
    cells: list[Any]
    style: str = ""
    """`total`, `peak`, `partial`, or none."""


class Group(NamedTuple):
    """Columns under one heading, such as an approach's turns. Their total follows."""

    title: str
    columns: Mapping[tuple[str, str], str]


class Card(NamedTuple):
    """One narrow table of the page. Its first `labels` columns hold words."""

    title: str
    heads: list[str]
    labels: int
    rows: list[Row]


@dataclass
class Grid:
    """A row's cells are its labels, each group's columns and total, and then those of `tail`."""

    labels: list[str]
    groups: list[Group]
    tail: list[str]
    rows: Iterable[Row]

    @property
    def heads(self) -> list[str]:
        return [head for group in self.groups for head in (*group.columns.values(), "Total")]

    def of(self, label: str) -> Card:
        """The rows of one first label, without it. This is for a grid without groups."""
        rows = [Row(cells[1:], style) for cells, style in self.rows if cells[0] == label]
        return Card(label, self.labels[1:] + self.tail, len(self.labels) - 1, rows)

    def cards(self, whole: str = "") -> Iterator[Card]:
        """One for the tail, under the title `whole`, and one or more for each group."""
        rows, heads = list(self.rows), [*self.labels, *self.heads, *self.tail]
        first = labels = len(self.labels)
        spans = [(whole, len(heads) - len(self.tail), len(heads))]
        for group in self.groups:
            spans.append((group.title, first, first := first + len(group.columns) + 1))
        for title, start, end in spans:
            for at in range(start, end, MAX_COLUMNS):
                own = slice(at, min(at + MAX_COLUMNS, end))
                cut = [Row(cells[:labels] + cells[own], style) for cells, style in rows]
                yield Card(title, heads[:labels] + heads[own], labels, cut)
