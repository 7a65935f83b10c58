"""Changes the values in a YAML text. All other characters stay: comments, spacing and order."""

import difflib
import math
import typing
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

_PAIRS = {"pixel", "ground"}, {"pixel", "lat_lon"}, {"pixels", "metres"}
_Entry = tuple[str | None, Any]
"""A key and its value, or None and an item of a list."""


@dataclass
class _Node:
    """Where a value stands in the text. A block runs from its first key or dash to a line's end."""

    start: int
    end: int
    event: Any
    entries: list[tuple[int, "_Node | None", "_Node"]] = field(default_factory=list)
    """The start, the key and the value of each."""

    @property
    def block(self) -> bool:
        return bool(self.entries) and not self.event.flow_style


def edited(text: str, old: Any, new: Any) -> str:
    """`text`, which holds the mapping `old`, changed as little as gives `new`.

    An alias follows its anchor, so read the result back, and edit it again if it differs.
    """
    text += "\n" * (not text.endswith("\n"))
    events = yaml.parse(text.replace("\u00a0", " "), yaml.SafeLoader)
    root = _read(next(e for e in events if isinstance(e, yaml.NodeEvent)), events, text)
    return text[: root.start] + _collection(text, root, old, new) + text[root.end :]


def written(document: dict[str, Any]) -> str:
    return "".join(_block(entry, 0) + "\n" for entry in document.items())


def _read(event: Any, events: Iterator[Any], text: str) -> _Node:
    node = _Node(event.start_mark.index, event.end_mark.index, event)
    if not isinstance(event, yaml.CollectionStartEvent):
        return node
    while not isinstance(following := next(events), yaml.CollectionEndEvent):
        part = _read(following, events, text)
        if isinstance(event, yaml.MappingStartEvent):
            node.entries.append((part.start, part, _read(next(events), events, text)))
        else:
            start = part.start if event.flow_style else text.rindex("-", 0, part.start)
            node.entries.append((start, None, part))
    node.end = typing.cast(Any, following).end_mark.index
    if node.block:
        node.start, node.end = node.entries[0][0], _line_end(text, node.entries[-1][2])
    return node


def _line_end(text: str, node: _Node) -> int:
    return text.index("\n", node.end - 1)


def _collection(text: str, node: _Node, old: Any, new: Any) -> str:
    """The new text of a mapping or a list. Neither `old` nor `new` is empty."""
    starts, keys, values = zip(*node.entries, strict=True)
    ends = [_line_end(text, value) if node.block else value.end for value in values]
    indent = node.start - text.rfind("\n", 0, node.start) - 1 if node.block else None
    before: list[_Entry] = [(None, item) for item in old]
    after: list[_Entry] = [(None, item) for item in new]
    if isinstance(old, dict):
        before = [(key.event.value, old.get(key.event.value)) for key in keys]
        own = dict(before)  # what a merge gives stays with it, unless that changes
        after = [("<<", None)] * ("<<" in own)
        after += [(k, v) for k, v in new.items() if k in own or (k, v) not in old.items()]
        if "<<" in own:
            after.sort(key=lambda entry: [*own, entry[0]].index(entry[0]))
    places, pieces = _places(before, after), []
    for entry, at in zip(after, places, strict=True):
        if at is None:
            pieces.append(_inline_entry(entry) if indent is None else _block(entry, indent))
        else:
            changed = _entry(text, node.entries[at], before[at], entry, ends[at], indent)
            pieces.append(" " * (indent or 0) + changed)
    gaps = [text[end:start] for end, start in zip(ends, starts[1:], strict=False)]
    if indent is not None:
        return _joined_lines(pieces, places, ["", *(gap[1 : gap.rindex("\n") + 1] for gap in gaps)])
    commas = [gaps[at] if at is not None and at < len(gaps) else ", " for at in places]
    commas[-1] *= "#" in commas[-1]
    body = "".join(piece + comma for piece, comma in zip(pieces, commas, strict=True))
    return text[node.start : starts[0]] + body + text[ends[-1] : node.end]


def _joined_lines(pieces: list[str], places: list[int | None], above: list[str]) -> str:
    """Lines of comment stay above their entry. Those of a removed entry pass to the next one."""
    above.append("")
    for at in range(len(above) - 1):
        if at not in places:
            above[at + 1] = above[at] + above[at + 1]
    lines = [
        ("" if at is None else above[at]) + piece for piece, at in zip(pieces, places, strict=True)
    ]
    return "\n".join([*lines, above[-1]]).strip()


def _places(before: list[_Entry], after: list[_Entry]) -> list[int | None]:
    """For each new entry, the old one that it takes the place of."""
    places: list[int | None] = [None] * len(after)
    if after[0][0] is None:
        matcher = difflib.SequenceMatcher(None, [*map(repr, before)], [*map(repr, after)], False)
        for _, i, i_end, j, j_end in matcher.get_opcodes():
            for old, new in zip(range(i, i_end), range(j, j_end), strict=False):
                places[new] = old if type(before[old][1]) is type(after[new][1]) else None
        return places
    # Unchanged; renamed; given another value; both.
    numbered = [
        [(e, repr(e[1]), e[0], (i, type(e[1]))) for i, e in enumerate(x)] for x in (before, after)
    ]
    for likeness in range(4):
        for new, entry in enumerate(numbered[1]):
            if places[new] is None:
                alike = (i for i, old in enumerate(numbered[0]) if old[likeness] == entry[likeness])
                places[new] = next((i for i in alike if i not in places), None)
    return places


def _entry(
    text: str,
    at: tuple[int, _Node | None, _Node],
    old: _Entry,
    new: _Entry,
    end: int,
    indent: int | None,
) -> str:
    start, key, node = at
    name = text[start : key.end] if key and old[0] == new[0] else _inline(new[0]) * bool(key)
    head, tail = name + text[key.end if key else start : node.start], text[node.end : end]
    if old[1] == new[1]:
        return head + text[node.start : node.end] + tail
    if node.entries and new[1] and type(old[1]) is type(new[1]):
        return head + _collection(text, node, old[1], new[1]) + tail
    anchor = None if isinstance(node.event, yaml.AliasEvent) else node.event.anchor
    head = f"{name}:" if key else "-" * (indent is not None)
    head += f" &{anchor}" if anchor else ""
    if key and indent is not None and not _fits_a_line(new[1]):
        return head + tail + "\n" + _block(new, indent).partition("\n")[2]
    return f"{head} {_inline(new[1])}{tail}".lstrip()


def _block(entry: _Entry, indent: int) -> str:
    key, value = entry
    head = " " * indent + ("-" if key is None else f"{_inline(key)}:")
    if _fits_a_line(value):
        return f"{head} {_inline(value)}"
    parts = value.items() if isinstance(value, dict) else ((None, item) for item in value)
    body = "\n".join(_block(part, indent + 2) for part in parts)
    return f"{head} {body.lstrip()}" if key is None else f"{head}\n{body}"


def _fits_a_line(value: Any) -> bool:
    """A polygon or a pair of points has one line."""
    if isinstance(value, dict):
        return not value or {*value} in _PAIRS
    if not isinstance(value, list):
        return True
    parts = (part for item in value for part in (item if isinstance(item, list) else [item]))
    return not any(isinstance(part, list | dict) for part in parts)


def _inline_entry(entry: _Entry) -> str:
    return _inline(entry[1]) if entry[0] is None else _inline(dict([entry]))[1:-1]


def _inline(value: Any) -> str:
    options: Any = {"default_flow_style": True, "allow_unicode": True, "sort_keys": False}
    return str(yaml.safe_dump([value], width=math.inf, **options)).strip()[1:-1]
