"""Edits that have not been saved, in a hidden file beside the site. Only the page reads them."""

import json
import os
from pathlib import Path
from typing import Any

from hmm_tracker.web.setup.site_file import replace_text

_FORMAT = {"format": "hmm-tracker unsaved edits", "version": 1}
_MAX_BYTES = 10_000_000


class Unsaved:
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
            replace_text(self._path, json.dumps(_FORMAT | {"edits": edits}))
        else:
            self._path.unlink(missing_ok=True)
