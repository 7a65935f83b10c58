"""How the user is told of bad input: by an exception if work must stop, and else in the log."""

import contextlib
import logging
from collections.abc import Iterator

log = logging.getLogger("hmm_tracker")


class InputError(Exception):
    """Bad input. The message is one line that names the file, the key or row, and the cure."""


@contextlib.contextmanager
def located(where: object) -> Iterator[None]:
    """Put a file or a key in front of the message of an InputError that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
