"""Holds the names on a counting sheet against the site's, or against those of the events."""

import difflib
from collections.abc import Sequence
from dataclasses import replace

from hmm_tracker.errors import InputError, log
from hmm_tracker.evaluation.sheets import NAMING_FIELDS, CountSheet
from hmm_tracker.records import Event
from hmm_tracker.site import Site
from hmm_tracker.site.classes import plain_name, preset_named
from hmm_tracker.site.event_kinds import BORDER_GATES, WORDS
from hmm_tracker.text import caseless

_GATE_FIELDS = "gate", "from", "to"
_MISSPELT = 0.8
"""The likeness from which a name is taken for a slip, and not for a place that nothing used."""


def check_places(sheet: CountSheet, found: Sequence[Event], site: Site | None) -> None:
    """A name that no event has matches nothing. Only the site shows whether it should have."""
    places = (
        {"gate": site.gates or BORDER_GATES, "line": site.lines, "zone": site.zones} if site else {}
    )
    places |= {"crossing": site.crossings} if site else {}
    for keys in (_GATE_FIELDS, *((key,) for key in NAMING_FIELDS if key not in _GATE_FIELDS)):
        kind = keys[0]
        typed, known = (
            {event.fields[key] for event in side for key in keys if event.fields.get(key)}
            for side in ([entry.event for entry in sheet.entries if entry.number], found)
        )
        known |= {*WORDS[kind], *map(caseless, places.get(kind, ()))}
        certain = kind in places or bool(WORDS[kind])
        for name in sorted(typed - known)[:10]:
            close = difflib.get_close_matches(name[:60], known, 1, _MISSPELT)
            others = f"there are {', '.join(sorted(known))[:200] or 'none'}"
            cure = f"did you mean '{close[0]}'?" if close else others
            if certain:
                raise InputError(f"{sheet.path}: the site has no {kind} '{name[:60]}'; {cure}")
            absent = f"{sheet.path}: no event has the {kind} '{name[:60]}'"
            if sheet.typed and kind != "route" and (close or not name.isascii()):
                raise InputError(f"{absent}; {cure}{'.' * (not close)} If it is right, pass --site")
            log.warning(f"{absent}, so all of its rows count as missed; {cure}")


def in_our_classes(sheet: CountSheet, found: Sequence[Event], site: Site | None) -> CountSheet:
    """With `lorry` as `truck`, or as the site's one class of that preset.

    If a class is none of ours, the sheet's classes cannot be scored, and are left out.
    """
    classes = site.classes if site else ()
    known = {event.class_name for event in found} | {caseless(kind.name) for kind in classes}
    ours = {"": ""}
    for name in sorted({entry.event.class_name for entry in sheet.entries} - {""}):
        alike = [other for other in known if plain_name(other) == plain_name(name)]
        if not alike and (preset := preset_named(name)):
            alike = [caseless(kind.name) for kind in classes if kind.preset == preset.name]
            alike = alike if len(alike) == 1 else [preset.name]
        if not alike:
            log.warning(f"{sheet.path}: no event has the class '{name[:60]}'; none is scored")
            ours = {}
            break
        ours[name] = alike[0]
    entries = [
        entry._replace(event=replace(entry.event, class_name=ours.get(entry.event.class_name, "")))
        for entry in sheet.entries
    ]
    return sheet._replace(entries=entries)
