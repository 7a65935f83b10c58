"""Builds HTML and SVG. Everything that is not `Markup` is escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any


class Markup(str):
    """Text that is HTML already."""


def join(parts: Iterable[Any]) -> Markup:
    return Markup("".join(p if isinstance(p, Markup) else escape(str(p)) for p in parts))


def tag(name: str, *children: Any, **attributes: Any) -> Markup:
    """An element. In attribute names `_` stands for `-`, and a trailing one is dropped."""
    listed = ""
    for key, value in attributes.items():
        text = f"{round(value, 2):g}" if isinstance(value, float) else escape(str(value))
        listed += f' {key.rstrip("_").replace("_", "-")}="{text}"'
    return Markup(f"<{name}{listed}>{join(children)}</{name}>")


def shortened(name: str, length: int) -> str:
    """Cut in the middle, as long names often differ only at an end."""
    return (
        name if len(name) <= length else f"{name[: length * 2 // 3]}\u2026{name[1 - length // 3 :]}"
    )


def svg(width: float, height: float, title: str, *children: Any) -> Markup:
    return tag("svg", *children, viewBox=f"0 0 {width:g} {height:g}", role="img", aria_label=title)


def text(words: Any, x: float, y: float, anchor: str = "middle", style: str = "") -> Markup:
    return tag("text", words, x=float(x), y=float(y), text_anchor=anchor, class_=style)


def rect(x: float, y: float, width: float, height: float, tip: str = "", **more: Any) -> Markup:
    box = {"x": float(x), "y": float(y), "width": float(width), "height": float(height)}
    return tag("rect", tag("title", tip) if tip else "", **box, **more)


def points(xy: Iterable[Any]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in xy)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], labels: int = 1) -> Markup:
    """Columns after the first `labels` hold numbers."""

    def row(cell: str, values: Sequence[Any]) -> Markup:
        cells = enumerate(values)
        return tag("tr", *(tag(cell, v, class_="number" * (i >= labels)) for i, v in cells))

    cells = tag("tbody", *(row("td", values) for values in rows))
    body = tag("table", tag("thead", row("th", header)), cells)
    return tag("div", body, class_="table")


def note(words: str) -> Markup:
    return tag("p", words, class_="note")


def section(title: str, *content: Markup, wide: bool = False) -> Markup:
    return tag("section", tag("h2", title), *content, class_="wide" * wide)
