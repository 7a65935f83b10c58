"""Holds a site's rules against its places and classes."""

import difflib
from collections.abc import Iterable
from typing import Any

from hmm_tracker.errors import InputError
from hmm_tracker.site.classes import PRESETS, plain_name
from hmm_tracker.site.event_kinds import BORDER_GATES, WORDS
from hmm_tracker.site.event_settings import Classes, PerClass
from hmm_tracker.site.model import Site
from hmm_tracker.site.schema import suggest

MAX_GATES = 64


def check_rules(site: Site) -> None:
    """Check the names that rules refer to."""
    if len(site.gates) > MAX_GATES:
        raise InputError(f"gates: {len(site.gates)} are given; the limit is {MAX_GATES}")
    if site.events.illegal_routes and site.events.routes is None:
        raise InputError("events.illegal_routes: needs a model; name it in events.routes")
    _check_groups(site)
    gates = site.gates or BORDER_GATES
    for i, movement in enumerate(site.events.movements):
        check_name(movement.origin, gates, f"events.movements[{i}].from")
        check_name(movement.goal, gates, f"events.movements[{i}].to")
    known: dict[str, Iterable[str]] = {key: words for key, words in WORDS.items() if words}
    known |= {"gate": gates, "from": gates, "to": gates, "zone": site.zones, "line": site.lines}
    known["crossing"] = site.crossings
    for name, compound in site.events.compound.items():
        for part, pattern in compound.patterns.items():
            for key in pattern.values.keys() & known.keys():
                where = f"events.compound.{name}.{part}.{key}"
                check_name(pattern.values[key], known[key], where)


def _check_groups(site: Site) -> None:
    taken: dict[str, str] = {}
    for group, who in site.groups.items():
        if not who.names:
            raise InputError(f"groups.{group}: list its classes, such as [car, van]")
        for name in who.names:
            if taken.setdefault(name, group) != group:
                raise InputError(
                    f"groups.{group}: '{name}' is in {taken[name]} too; keep it in one"
                )


def check_limits(site: Site, imported: bool = False) -> None:
    """Refuse a speed limit without a unit that nothing can reach: it is a road sign's number.

    Tracks that are `imported`, or made by another tracker, do not keep to the site's classes.
    """
    kinds = [*site.classes, *(() if site.cameras and not imported else PRESETS.values())]
    for where, name, limit in _bare_limits(site):
        bound = [kind for kind in kinds if plain_name(kind.name) == plain_name(name)] or kinds
        if limit >= max(kind.max_speed for kind in bound):
            advice = _unit_advice(where, limit, ", and nothing here reaches that")
            raise InputError(f"{site.path}: {advice}")


def doubtful_limits(site: Site) -> Iterable[str]:
    """Advice on speed limits that are possible in m/s, but look like a road sign's."""
    for where, _, limit in _bare_limits(site):
        if limit > 40 or (limit >= 20 and limit % 5 == 0):
            yield _unit_advice(where, limit)


def _bare_limits(site: Site) -> Iterable[tuple[str, str, float]]:
    """The key, the class and the number of each limit that has no unit."""
    limits = {f"zones.{name}": zone.speed_limit for name, zone in site.zones.items()}
    for where, limit in ({"events": site.events.speed_limit} | limits).items():
        yield from ((f"{where}.speed_limit", name, limit.values[name]) for name in limit.bare)


def _unit_advice(where: str, limit: float, trouble: str = "") -> str:
    return (
        f"{where}: {limit:g} is read as m/s, which is {3.6 * limit:g} km/h{trouble}; "
        f"write {limit:g} km/h, {limit:g} mph or {limit:g} m/s"
    )


def absent_classes(site: Site, imported: Iterable[str]) -> Iterable[str]:
    """Remarks on rules for classes that no track has. One that is misspelt is refused."""
    known = [name.lower() for name in (*(kind.name for kind in site.classes), *imported)]
    for where, name in _classes_named(site):
        if name in known:
            continue
        if name not in PRESETS and (meant := difflib.get_close_matches(name, known, 1, 0.65)):
            raise InputError(
                f"{site.path}: {where}: no track has the class '{name}'; write '{meant[0]}' if you "
                "meant that, or else list it under `classes`"
            )
        if not (where.startswith("groups.") and name in PRESETS):  # a scheme serves many sites
            yield f"{where}: no track has the class '{name}', so the rule never applies to it"


def _classes_named(site: Site) -> Iterable[tuple[str, str]]:
    """Every class that a rule names, after the rule's key."""
    holders: dict[str, Any] = {"events": site.events}
    holders |= {f"events.movements[{i}]": rule for i, rule in enumerate(site.events.movements)}
    for name, zone in site.zones.items():
        holders |= {f"zones.{name}": zone, f"zones.{name}.one_way": zone.one_way}
    rules = {
        f"events.illegal_routes.{name}": who for name, who in site.events.illegal_routes.items()
    }
    rules |= {f"groups.{name}": who for name, who in site.groups.items()}
    for where, holder in holders.items():
        rules |= {f"{where}.{k}": v for k, v in getattr(holder, "__dict__", {}).items()}
    for where, rule in rules.items():
        if isinstance(rule, Classes | PerClass):
            yield from ((where, name) for name in rule.names)


def check_name(name: str, known: Iterable[str], where: str) -> None:
    """Refuse a reference to something that does not exist."""
    if name not in (known := list(known)):
        cure = suggest(name, known) if known else "declare it first"
        raise InputError(f"{where}: '{name}' is unknown; {cure}")
