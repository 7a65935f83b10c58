"""Keeps a site's rules pointing at the places that they name."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from hmm_tracker.errors import InputError

_KEYS = {"gate": ("from", "to", "gate")} | {kind: (kind,) for kind in ("line", "crossing", "zone")}
"""Under which a rule names each kind of place."""


def rename_in_rules(
    document: dict[str, Any], kind: str, before: Collection[str], names: Mapping[str, str]
) -> None:
    """`document` has its new places already. `names` are those of the ones that it had `before`."""
    events = document.get("events")
    for part in ("movements", "compound") if isinstance(events, dict) else ():
        for where, rule in _mappings(document["events"].get(part), f"events.{part}"):
            for key in (key for key in _KEYS[kind] if str(rule.get(key)) in before):
                if (name := str(rule[key])) in names:
                    rule[key] = rule[key] if names[name] == name else names[name]
                elif name not in document.get(f"{kind}s", ()):
                    raise InputError(
                        f"the rule {where} names the {kind} '{name}'; undo its removal, give "
                        f"another {kind} that name, or delete the rule in the file"
                    )


def _mappings(value: Any, where: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if isinstance(value, dict):
        yield where, value
        for key, item in value.items():
            yield from _mappings(item, f"{where}.{key}")
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _mappings(item, f"{where}[{index}]")
