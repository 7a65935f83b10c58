"""Reads a site file that may be unfinished, and saves it with its comments and layout kept."""

import itertools
import json
import os
import shutil
from pathlib import Path
from typing import Any

from hmm_tracker.atomic import replacing
from hmm_tracker.errors import InputError, log
from hmm_tracker.site import Site, parse_site
from hmm_tracker.site.loader import VERSION
from hmm_tracker.text import read_text
from hmm_tracker.web.setup.draft import Document
from hmm_tracker.web.setup.yaml_edit import edited, written
from hmm_tracker.yaml_file import MAX_BYTES, parse_yaml

_FORMAT = {"format": "hmm-tracker unsaved edits", "version": 1}
_MAX_BYTES = 10_000_000


class SiteFile:
    """Each save edits the text as its user left it, so what Undo brings back has its comments."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._users = self._saved = ""

    def read(self) -> Document:
        """The file's values, or those of a new site if there is no file."""
        document = parse_yaml(self._text(), self.path) or {"version": VERSION}
        if not isinstance(document, dict) or str(document.get("version")) != str(VERSION):
            raise InputError(
                f"{self.path}: not a site file with `version: {VERSION}`; name another, or upgrade"
            )
        return document

    def save(self, document: Document) -> Site:
        """Replace the file in one step, if `document` is a valid site."""
        site, present, target = parse_site(document, self.path), self._text(), self.path.resolve()
        if present != self._saved:
            self._users = present
        if (text := self._edited(document)) is None:
            if parse_yaml(text := written(document), self.path) != document:
                raise InputError(f"{self.path}: a name cannot be stored as YAML; use a simpler one")
            backup = _backed_up(target)
            log.warning(f"{self.path}: its comments could not be kept; the old file is {backup}")
            self._users = text
        if text != present:
            crlf = target.exists() and b"\r\n" in target.read_bytes().replace(b"\0", b"")
            with replacing(target) as file:
                file.write(text.replace("\n", "\r\n") if crlf else text)
        self._saved = text
        return site

    def _text(self) -> str:
        return read_text(self.path, MAX_BYTES) if self.path.exists() else ""

    def _edited(self, document: Document) -> str | None:
        """None where aliases are in the way: an anchor would go, or a key that a merge gives."""
        text = self._users
        for _ in range(4):
            try:
                old = parse_yaml(text, self.path)
            except InputError:
                break
            if old == document:
                return text
            text = edited(text, old, document) if old else f"{text}\n{written(document)}".lstrip()
        return None


def _backed_up(path: Path) -> str:
    """The name of a copy, which is one that no file had."""
    names = (f"{path.name}.bak{count or ''}" for count in itertools.count())
    name = next(name for name in names if not os.path.lexists(path.with_name(name)))
    shutil.copy2(path, path.with_name(name))
    return name


class Unsaved:
    """Edits that are not saved yet, in a hidden file beside the site. Only the page reads them."""

    def __init__(self, site: Path) -> None:
        self._path = site.with_name(f".{site.name}.unsaved")

    def read(self) -> list[Any] | None:
        """None if the file is not one of ours."""
        if not os.path.lexists(self._path):
            return []
        try:
            with self._path.open("rb") as file:
                kept = json.loads(file.read(_MAX_BYTES))
            return list(kept["edits"]) if kept.items() >= _FORMAT.items() else None
        except (OSError, ValueError, RecursionError, LookupError, TypeError, AttributeError):
            return None

    def keep(self, edits: Any) -> None:
        if self.read() is None:
            return
        if edits and isinstance(edits, list):
            with replacing(self._path) as file:
                json.dump(_FORMAT | {"edits": edits}, file)
        else:
            self._path.unlink(missing_ok=True)
