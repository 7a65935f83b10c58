"""A camera's `source` as the address of a stream or a device."""

import importlib.util
import os
import re
import ssl
from pathlib import Path
from urllib.parse import quote

from hmm_tracker.errors import InputError

_CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt"
"""Debian's and Red Hat's. The FFmpeg in PyAV's wheels looks only where it was built."""


def is_stream(source: str) -> bool:
    """Whether `source` is a URL, a device or a device's number."""
    return "://" in source or source.startswith("/dev/") or source.isdigit()


def redact(source: str) -> str:
    """A URL's scheme and host. Cameras take passwords in the path and the query too."""
    scheme, is_url, rest = source.partition("://")
    if not is_url:
        return source
    before, _, rest = rest.rpartition("@")
    host = re.match(r"(\[[0-9a-fA-F:]+\]|[\w.-]+)(:\d+)?(?=[/?]|$)", rest)
    certain = not re.search(r"[/?]", before)
    return f"{scheme}://{host.group() if host and certain else '...'}"


def without_password(source: str, variable: str) -> str:
    """A URL whose login takes its password from the environment."""
    login = re.compile(r"(?<=://)([^:/@]*):(?!\$\{\w+\}@).+@")
    return login.sub(lambda found: f"{found[1]}:${{{variable}}}@", source, count=1)


def expanded(source: str) -> str:
    """A URL with each `${NAME}` taken from the environment. Such a value needs no escaping."""

    def value(found: re.Match[str]) -> str:
        if (text := os.environ.get(found[1])) is None:
            raise InputError(f"{redact(source)}: the environment has no {found[1]}; export it")
        before, after = source[: found.start()].partition("://")[2], source[found.end() :]
        in_host = not (re.search("[/?]", before) or re.match("[^/]*@", after))
        return text if in_host else quote(text, safe="")

    return re.sub(r"\$\{(\w+)\}", value, source) if "://" in source else source


def tls_options(source: str, own: Path | None) -> dict[str, str]:
    """FFmpeg's options for a camera's `own` certificate, or else for the system's."""
    if not source.lower().startswith(("https:", "rtsps:")):
        return {}
    if own and not own.is_file():
        raise InputError(f"{own}: no such file; check the camera's ca_file")
    if own:
        return {"ca_file": str(own), "tls_verify": "1"}
    files = ssl.get_default_verify_paths().cafile, *_CERTIFICATES
    return next(({"ca_file": file} for file in files if file and Path(file).is_file()), {})


def check_decoder(source: str) -> None:
    """Refuse a source that needs PyAV, which a ROS installation does not bring, if it is absent."""
    if "://" in source and not importlib.util.find_spec("av"):
        raise InputError(f"{redact(source)}: streams need PyAV; run: pip install av")
