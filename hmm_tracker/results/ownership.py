"""The one rule for writing into a user's folder.

A command never deletes or replaces an input, or a file that it did not write there. Each folder
lists what was written into it, with a checksum, so a file that was edited since is the user's.
"""

import contextlib
import fcntl
import json
import os
import shutil
import time
import zlib
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

from hmm_tracker.atomic import replacing
from hmm_tracker.errors import InputError

FORMAT_VERSION = 1
LIST, STAGE = ".written", ".unfinished"
LOCK_WAIT = 3.0
"""s that the workers of a killed run may take to end."""
_GROWING = "growing"

Known = Callable[[Path], bool]


class OutputFolder:
    """Write each of `names` under `path`, inside a `with` block. Its end publishes them.

    Where earlier results are in the way, `path` is a hidden folder, so they stay until the block
    has ended well. `outdated` names further results, which then go too if they are ours. `known`
    recognises by its content a result that is on no list. `last` names the results that are
    written at the very end, which a killed command does not claim. The folder is locked meanwhile.
    """

    def __init__(
        self,
        folder: Path,
        names: Collection[str],
        inputs: Iterable[Path | None] = (),
        outdated: Iterable[str] = (),
        known: Known = lambda _: False,
        last: Collection[str] = (),
    ) -> None:
        self.folder = self.path = made(folder)
        self._names, self._known, self._last = names, known, last
        self._inputs = [path.resolve() for path in inputs if path]
        self._lock = _locked(folder)
        try:
            self._listed = _read_list(folder)
            self._check()
            stale = (name for name in outdated if name not in names)
            self._outdated = [name for name in stale if self._ours(name) and not self._read(name)]
        except BaseException:
            os.close(self._lock)
            raise
        self.keep_earlier = False
        """Set this if the new results turn out to be no replacement for earlier ones."""

    @property
    def staged(self) -> bool:
        return self.path != self.folder

    def __enter__(self) -> "OutputFolder":
        try:
            _remove(self.folder / STAGE)
            if self._outdated or any(os.path.lexists(self.folder / n) for n in self._names):
                self.path = made(self.folder / STAGE)
            else:
                self._list({name: _GROWING for name in self._names if name not in self._last})
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            if not self.staged:
                with contextlib.suppress(OSError):  # on a full disk they stay listed as growing
                    self._list({name: _checksum(self.folder / name) for name in self._names})
            elif not (error or self.keep_earlier):
                self._publish()
        finally:
            _remove(self.folder / STAGE)
            self.close()

    def close(self) -> None:
        """Unlock the folder. The end of a `with` block does that too."""
        if self._lock >= 0:
            os.close(self._lock)
        self._lock = -1

    def _check(self) -> None:
        for path in (self.folder / name for name in self._names):
            if self._read(path.name):
                raise InputError(f"{path}: a result would overwrite it; choose another --out")
            if os.path.lexists(path) and not self._ours(path.name):
                how = "was changed after" if path.name in self._listed else "is not a file that"
                raise InputError(
                    f"{path}: {how} hmm-tracker wrote{' it' * (path.name in self._listed)}, and a "
                    "result would overwrite it; move it, or choose another --out"
                )

    def _publish(self) -> None:
        sums = {name: _checksum(self.path / name) for name in self._names}
        for name in [*self._names, *self._outdated]:
            path = self.folder / name
            if os.path.lexists(path) and not self._ours(name):  # it was saved while we worked
                path.rename(path.with_stem(f"{path.stem}-saved-{time.strftime('%Y%m%d-%H%M%S')}"))
        self._list(dict.fromkeys([*self._names, *self._outdated], _GROWING))
        for name, written in (dict.fromkeys(self._outdated) | sums).items():
            if not written or (self.path / name).is_dir():
                _remove(self.folder / name)
            if written:
                (self.path / name).replace(self.folder / name)
        self._list(dict.fromkeys(self._outdated) | sums)

    def _ours(self, name: str) -> bool:
        path = self.folder / name
        if path.is_symlink() or not path.exists():
            return False
        if name not in self._listed:
            return self._known(path)
        return self._listed[name] == _GROWING or self._listed[name] == _checksum(path)

    def _read(self, name: str) -> bool:
        path = (self.folder / name).resolve()
        return any(given.is_relative_to(path) for given in self._inputs)

    def _list(self, changes: dict[str, str | None]) -> None:
        self._listed = {name: mark for name, mark in (self._listed | changes).items() if mark}
        with replacing(self.folder / LIST) as file:
            json.dump({"format_version": FORMAT_VERSION, "files": self._listed}, file)


def made(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; name a folder that can be written") from None
    return folder


def unchanged(folder: Path, names: Iterable[str]) -> bool:
    """Whether these results are there, as they were written."""
    marks = _read_list(folder)
    return all(name in marks and marks[name] == _checksum(folder / name) for name in names)


def _read_list(folder: Path) -> dict[str, str]:
    try:
        files = json.loads((folder / LIST).read_bytes())["files"]
        return {name: mark for name, mark in files.items() if Path(name).name == name != ".."}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def _checksum(path: Path) -> str | None:
    """Of a file, or of a bag's folder. None if it does not exist."""
    if not path.exists():
        return None
    value = 0
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file():
            with file.open("rb") as stream:
                while block := stream.read(1 << 20):
                    value = zlib.crc32(block, value)
    return f"{value:08x}"


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _locked(folder: Path) -> int:
    lock, deadline = os.open(folder, os.O_RDONLY), time.monotonic() + LOCK_WAIT
    while True:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() < deadline:
                time.sleep(0.05)
                continue
            os.close(lock)
            raise InputError(
                f"{folder}: another run is writing there; choose another --out"
            ) from None
        except OSError:  # the file system has no locks
            pass
        return lock
