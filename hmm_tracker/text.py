"""Reads text files as people and spreadsheets save them."""

import codecs
import unicodedata
from pathlib import Path

from hmm_tracker.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(head: bytes) -> str:
    """The encoding that a file's first bytes mark. A legacy code page is never guessed."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if head[:1] == b"\0" else "utf-8"


def plain_name(name: str) -> str:
    """What is left to compare of a freely typed name, without its letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def read_head(path: Path) -> str:
    """A file's first few thousand characters, whatever they are."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    return head.decode(encoding_of(head), "replace")


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with plain line feeds."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    except ValueError as error:
        raise InputError(f"{str(path)!r}: {error}; check the path") from None
    if len(data) > max_bytes:
        raise InputError(
            f"{path}: larger than the limit of {max_bytes} bytes; is it the right file?"
        )
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not {encoding} text; save it as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
