"""What the nodes keep under ROS_HOME: the default store, and the secret. Nothing imports ROS."""

import contextlib
import hashlib
import os
import re
import secrets
import tempfile
from pathlib import Path

from hmm_tracker.errors import InputError
from hmm_tracker.text import read_text

NO_STORE = "none"
SECRET = "HMM_TRACKER_SECRET"


def home() -> Path:
    ros_home = os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros")  # noqa: PTH111
    return Path(ros_home, "hmm_tracker").absolute()  # Path.expanduser raises without a home


def site_key(site: Path, namespace: str) -> str:
    """A folder's name that tells namespaces apart, and sites whose files are named alike."""
    path, namespace = site.absolute().parent.resolve() / site.name, namespace.strip("/")
    digest = hashlib.sha256(os.fsencode(f"{path}\n{namespace}")).hexdigest()[:8]
    return re.sub(r"[^\w-]+", "-", f"{path.stem[:40]} {namespace[:40]} {digest}", flags=re.ASCII)


def default_store(site: Path, namespace: str, sim_time: bool) -> Path:
    """Sim time has its own, so that a simulator's counts never mix with real ones."""
    return home() / (site_key(site, namespace) + "-sim" * sim_time)


def store_folder(text: str) -> Path | None:
    return None if text.strip().lower() in ("", NO_STORE) else Path(text).expanduser().absolute()


def secret_file() -> Path:
    return home() / "secret"


def given_secret() -> str:
    return os.environ.get(SECRET, "").strip()


def secret() -> str:
    """That of the environment, or else of a private file, which the first node to ask makes."""
    if given := given_secret():
        return given
    path = secret_file()
    try:
        if not path.exists():
            with contextlib.suppress(FileExistsError):
                write_private(path, secrets.token_hex(16) + "\n", replace=False)
        if path.stat().st_mode & 0o077:
            path.chmod(0o600)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; set {SECRET}, or ROS_HOME") from None
    if not (path.stat().st_size and (kept := read_text(path, 1000).strip())):
        raise InputError(f"{path}: is empty; delete it, or set {SECRET}")
    return kept


def write_private(path: Path, text: str, replace: bool = True) -> None:
    """In one step, and for this user's eyes only."""
    path.parent.mkdir(parents=True, exist_ok=True)
    handle, name = tempfile.mkstemp(dir=path.parent, prefix=".")
    try:
        with os.fdopen(handle, "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(handle)
        (os.replace if replace else os.link)(name, path)
    finally:
        Path(name).unlink(missing_ok=True)
