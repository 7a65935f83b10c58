"""A camera's `source` as the address of a stream or a device."""

import importlib.util
import re

from hmm_tracker.errors import InputError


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


def check_decoder(source: str) -> None:
    """Refuse a source that needs PyAV, which a ROS installation does not bring, if it is absent."""
    if "://" in source and not importlib.util.find_spec("av"):
        raise InputError(f"{redact(source)}: streams need PyAV; run: pip install av")
