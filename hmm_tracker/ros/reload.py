"""The site file while the nodes run: reloading it, and outliving a typo. Nothing imports ROS.

A node keeps a copy of the text that it runs. It deletes that when it stops, unless the file has
changed meanwhile. So a copy is found only after a crash, or after an edit that nobody has tried.
"""

import contextlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from hmm_tracker.errors import InputError
from hmm_tracker.ros.home import home, site_key, write_private
from hmm_tracker.site import Site, parse_site
from hmm_tracker.text import read_text
from hmm_tracker.yaml_file import MAX_BYTES, parse_yaml

RELOADED = "gates", "lines", "crossings", "zones", "events"
ANNOUNCEMENT = "site/reloaded"
"""The topic on which `event_node` tells the nodes that draw those places."""
REFUSAL = "HMM_TRACKER_SITE_REFUSAL"
"""In the environment of a node that has started itself again: why the file was refused."""


class Reloader:
    """One node's site file."""

    def __init__(self, path: Path, namespace: str, node: str = "") -> None:
        self.path = path
        self._copy = home() / "running" / site_key(path, namespace) / f"{node}.yaml"
        self._text = self._tried = ""
        self._first: Any = {}
        self.refusal = ""
        """Why the file is not what runs."""

    def load(self) -> Site:
        self.refusal = os.environ.get(REFUSAL, "")
        return self.parse((self.refusal and self.last_good()) or read_text(self.path, MAX_BYTES))

    def parse(self, text: str) -> Site:
        self._text, self._first = text, parse_yaml(text, self.path)
        return parse_site(self._first, self.path)

    def last_good(self) -> str:
        """The text that a node of this site ran last, if it left a copy and the file differs."""
        with contextlib.suppress(OSError, ValueError):
            newest = max(self._copy.parent.glob("*.yaml"), key=lambda path: path.stat().st_mtime)
            if (text := newest.read_text(encoding="utf-8")) != self._present():
                return text
        return ""

    def reloaded(self, site: Site) -> tuple[Site, list[str]]:
        """`site` with the places and rules that are in the file now, or InputError.

        Also the keys that have changed too, but need a restart.
        """
        self._tried = read_text(self.path, MAX_BYTES)
        newer = parse_site(document := parse_yaml(self._tried, self.path), self.path)
        keys = sorted((self._first.keys() | document.keys()) - set(RELOADED))
        kept = [key for key in keys if self._first.get(key) != document.get(key)]
        if newer.events.count_interval != (interval := site.events.count_interval):
            kept.append("events.count_interval")
            newer = replace(newer, events=replace(newer.events, count_interval=interval))
        return replace(site, **{key: getattr(newer, key) for key in RELOADED}), kept

    def accept(self, whole: bool) -> None:
        """What was `reloaded` is in force, which may not be the `whole` of the file."""
        self.refusal, self._text = "", self._tried
        if not whole:
            new = parse_yaml(self._tried, self.path)
            document = {key: value for key, value in self._first.items() if key not in RELOADED}
            document |= {key: new[key] for key in RELOADED if key in new}
            self._text = yaml.safe_dump(document, sort_keys=False)
        self.keep()

    def keep(self) -> None:
        """The text has proved good. It may hold a password."""
        with contextlib.suppress(OSError):
            write_private(self._copy, self._text)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            if self._present() == self._text:
                self._copy.unlink()
                for folder in self._copy.parents[:3]:
                    folder.rmdir()

    def problem(self) -> str:
        if self.refusal and self._present() == self._text:
            self.refusal = ""
        cure = "The last good site runs until you correct the file and call event_node/reload"
        return self.refusal and f"{self.refusal}{'.' * (self.refusal[-1] != '?')} {cure}"

    def _present(self) -> str:
        try:
            return read_text(self.path, MAX_BYTES)
        except InputError:
            return ""
