"""Opens the NumPy archives in which a camera's state is stored."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np


def open_archive(path: str | Path, max_bytes: int) -> Any:
    """As `np.load`, without pickles. One that would unpack to more raises ValueError."""
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > max_bytes:
            raise ValueError(f"over the limit of {max_bytes} bytes")
    return np.load(path, allow_pickle=False)
