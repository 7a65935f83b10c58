"""The part of a site file that can change while the nodes run. Nothing here imports ROS."""

from dataclasses import replace
from typing import Any

from hmm_tracker.site import Site, parse_site
from hmm_tracker.yaml_file import read_yaml

RELOADED = "gates", "lines", "crossings", "zones", "events"
ANNOUNCEMENT = "site/reloaded"
"""The topic on which `event_node` tells the nodes that draw those places."""


class Reloader:
    """Remembers what the file said at the start."""

    def __init__(self, site: Site) -> None:
        self._first: Any = read_yaml(site.path)

    def reloaded(self, site: Site) -> tuple[Site, list[str]]:
        """`site` with the places and rules that are in the file now, or InputError.

        Also the keys that have changed too, but need a restart.
        """
        document = read_yaml(site.path)
        newer = parse_site(document, site.path)
        keys = sorted((self._first.keys() | document.keys()) - set(RELOADED))
        kept = [key for key in keys if self._first.get(key) != document.get(key)]
        if newer.events.count_interval != (interval := site.events.count_interval):
            kept.append("events.count_interval")
            newer = replace(newer, events=replace(newer.events, count_interval=interval))
        return replace(site, **{key: getattr(newer, key) for key in RELOADED}), kept
