"""Opens text files as people and spreadsheets save them."""

import io
import math
import unicodedata
from pathlib import Path
from typing import BinaryIO, TextIO

import charset_normalizer

from hmm_tracker.errors import InputError

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_WINDOWS = ["cp1252", "cp1250", "cp1251", "cp932", "gbk"]
_HEAD_START = {"utf_8": math.inf, "cp1252": 0.6}
"""Taken off an encoding's disorder: a short file's few odd letters fit nearly every code page."""
_BLOCK, _SAMPLE = 1024, 65536


def open_bytes(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    except ValueError as error:
        raise InputError(f"{str(path)!r}: {error}; check the path") from None


def open_text(path: Path) -> TextIO:
    """The file as a stream of text, with plain line feeds."""
    with open_bytes(path) as file:
        matches = charset_normalizer.from_bytes(
            _sample(file),
            threshold=math.inf,
            cp_isolation=_UNICODE + _WINDOWS,
            preemptive_behaviour=False,
        )
    if not matches:
        raise InputError(f"{path}: is not text; is it the right file?")
    encoding = min(matches, key=_rank).encoding.replace("utf_8", "utf_8_sig")
    return io.TextIOWrapper(open_bytes(path), encoding, "replace")


def read_text(path: Path, max_bytes: int) -> str:
    with open_bytes(path) as file:
        if len(file.read(max_bytes + 1)) > max_bytes:
            raise InputError(
                f"{path}: larger than the limit of {max_bytes} bytes; is it the right file?"
            )
    with open_text(path) as text:
        return text.read().rstrip("\x1a")


def caseless(name: str) -> str:
    """What is left to compare of a freely typed name, without its letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _sample(file: BinaryIO) -> bytes:
    """The first block, and those that hold more than ASCII. It ends on a whole character."""
    sample = bytearray(file.read(_BLOCK))
    while (len(sample) < _SAMPLE or sample[-1] > 127) and (block := file.read(_BLOCK)):
        if not block.isascii() or not sample[-1:].isascii():
            sample += block
    return bytes(sample)


def _rank(match: charset_normalizer.CharsetMatch) -> tuple[bool, float, float]:
    head_start = max(_HEAD_START.get(name, 0.0) for name in match.could_be_from_charset)
    halved = str(match).count("\0") > len(match.raw) / 10  # UTF-16, read byte by byte
    return halved, match.chaos - head_start, -match.coherence
