"""The one exception that means "the user's input is at fault"."""

import contextlib
from collections.abc import Iterator


class InputError(Exception):
    """Bad input. The message is one line that names the file, the key or row, and the cure."""


@contextlib.contextmanager
def located(where: object) -> Iterator[None]:
    """Put a file or a key in front of the message of an InputError that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
