"""Turning counts as SUMO's routeSampler and Synchro read them."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from scipy.optimize import linear_sum_assignment

from hmm_tracker.errors import InputError
from hmm_tracker.events.gates import Gates, gate_names
from hmm_tracker.results.counts import Pair
from hmm_tracker.results.tables import named_rows
from hmm_tracker.results.turning_count import COMPLETE, QUARTER
from hmm_tracker.site import Site
from hmm_tracker.site.clock import dated

BOUNDS = {"NB": 90, "SB": 270, "EB": 0, "WB": 180, "NE": 45, "NW": 135, "SE": 315, "SW": 225}
"""UTDF's approaches, with their direction of travel in degrees from east."""
_UTDF_TITLE = "Turning Movement Count"
_ARMS = {"south": "NB", "north": "SB", "west": "EB", "east": "WB"}
_TURNS = {"u_turn": "U", "left": "L", "straight": "T", "right": "R"}


class Volumes(NamedTuple):
    """Of one interval, by pair of gates."""

    start: float
    end: float
    counts: Counter[Pair]
    observed: dict[Pair, float]
    """Seconds; NaN if that is not known."""

    @property
    def is_partial(self) -> bool:
        return not all(s >= COMPLETE * (self.end - self.start) for s in self.observed.values())


def read_volumes(
    site: Site, path: Path, wanted: Callable[[str], bool], quarters: bool
) -> list[Volumes]:
    """Of the `wanted` classes in a counts.csv, as its intervals or as quarter hours.

    An interval in which nothing was observed is left out, since zeros would be wrong.
    """
    found: dict[float, Volumes] = {}
    seen: dict[tuple[float, float, Pair], float] = {}
    gates = gate_names(site)
    try:
        for row in named_rows(path):
            start, end = edges = float(row["start"]), float(row["end"])
            if quarters and (edges := site.clock.bin(start, QUARTER))[1] < end - 1e-3:
                raise InputError(
                    f"{path}: its intervals do not fit into quarter hours, which UTDF needs; "
                    "count again with events.count_interval: 900"
                )
            name, origin, goal = row["class"], row["from"], row["to"]
            if unknown := {origin, goal}.difference(gates):
                raise InputError(
                    f"{path}: has the gate '{unknown.pop()}', which {site.path} lacks; "
                    "name the site file with which it was counted"
                )
            own = found.setdefault(edges[0], Volumes(*edges, Counter(), {}))
            own.counts[origin, goal] += int(row["count"]) * wanted(name)
            seen[edges[0], start, (origin, goal)] = float(row["observed_s"] or "nan")
    except (KeyError, ValueError, TypeError, csv.Error):
        raise InputError(f"{path}: is not as hmm-tracker wrote it; count again") from None
    for (start, _, pair), seconds in seen.items():
        found[start].observed[pair] = found[start].observed.get(pair, 0.0) + seconds
    return [
        v for v in found.values() if v.counts.total() or any(s > 0 for s in v.observed.values())
    ]


def is_export(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(32).startswith((b"<data>", _UTDF_TITLE.encode()))


def default_edges(site: Site) -> dict[str, Pair]:
    """The ids of each gate's edges, in and out. SUMO allows no spaces and few marks in one."""
    stems = {gate: re.sub(r"[^\w.#-]+", "_", gate) for gate in gate_names(site)}
    return {gate: (f"{stem}_in", f"{stem}_out") for gate, stem in stems.items()}


def sumo_text(site: Site, volumes: Sequence[Volumes], edges: Mapping[str, Pair]) -> str:
    """Times count from the midnight before the first interval, or from a recording's start.

    A zero is given only for what was observed, and never for a U-turn, which few networks have.
    """
    first = volumes[0].start
    zero = site.clock.bin(first, 86400)[0] if dated(first) else min(first, 0)
    root = ElementTree.Element("data")
    for index, (start, end, counts, observed) in enumerate(volumes):
        times = {"begin": f"{start - zero:.10g}", "end": f"{end - zero:.10g}"}
        interval = ElementTree.SubElement(root, "interval", {"id": str(index), **times})
        for (origin, goal), count in counts.items():
            if count or (origin != goal and observed[origin, goal] > 0):
                relation = {"from": edges[origin][0], "to": edges[goal][1], "count": str(count)}
                ElementTree.SubElement(interval, "edgeRelation", relation)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "unicode") + "\n"


def approaches(site: Site, given: Mapping[str, str]) -> dict[str, str]:
    """The direction of travel of those who come in by each gate.

    Gates that are `given`, or are named for a side of the compass, keep that, and say how the
    ground's axes are turned. Without any, y is north.
    """
    names, gates = gate_names(site), Gates(site)
    if len(names) > len(BOUNDS):
        raise InputError(f"{site.path}: has {len(names)} gates, and a node in UTDF at most 8 arms")
    named = {name: _ARMS[name.lower()] for name in names if name.lower() in _ARMS}
    fixed = {name: bound for name, bound in named.items() if bound not in given.values()} | dict(
        given
    )
    inward = {name: math.degrees(gates.heading(name)) + 180 for name in names}
    turned = next((BOUNDS[bound] - inward[name] for name, bound in (given or fixed).items()), 0)
    rest = [name for name in names if name not in fixed]
    free = [bound for bound in BOUNDS if bound not in fixed.values()]
    # A diagonal is for an arm that is well off every free main direction.
    costs = [
        [
            abs(math.remainder(inward[name] + turned - BOUNDS[b], 360)) + 46 * (b[1] != "B")
            for b in free
        ]
        for name in rest
    ]
    chosen = zip(*linear_sum_assignment(costs), strict=True) if rest else ()
    return fixed | {rest[row]: free[column] for row, column in chosen}


def utdf_columns(site: Site, bounds: Mapping[str, str], used: Iterable[Pair]) -> dict[Pair, str]:
    """The column of each movement, such as NBL."""
    gates = Gates(site)
    return {(a, b): bounds[a] + _TURNS[gates.turn(a, b)] for a, b in used}


def utdf_text(
    site: Site, volumes: Sequence[Volumes], columns: Mapping[Pair, str], node: int
) -> str:
    """The twelve usual columns, and then any others. Undated times count from 1 January 1970."""
    heads = [bound + turn for bound in list(BOUNDS)[:4] for turn in "LTR"]
    heads += sorted(set(columns.values()).difference(heads))
    lines = [_UTDF_TITLE, "15 Minute Counts", ",".join(["DATE,TIME,INTID", *heads])]
    for start, _, counts, _ in volumes:
        when = (
            site.clock.local(start) if dated(start) else datetime(1970, 1, 1) + timedelta(0, start)
        )
        cells = (sum(counts[pair] for pair in columns if columns[pair] == head) for head in heads)
        lines.append(",".join(map(str, [f"{when:%m/%d/%Y,%H%M}", node, *cells])))
    return "".join(f"{line}\r\n" for line in lines)
