"""Text in any script. OpenCV's fonts have only ASCII, so the rest is set in the system's."""

import functools
import re
import unicodedata
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hmm_tracker.errors import log
from hmm_tracker.records import Image

FONT_FOLDERS = (
    "/usr/share/fonts",
    "/usr/local/share/fonts",
    "~/.local/share/fonts",
    "~/.fonts",
    "/System/Library/Fonts",
)
_FOREIGN = re.compile(r"(\S*[^\x00-\x7f]\S*(?: +\S*[^\x00-\x7f]\S*)*)")
_UNASSIGNED = "\U0010fffd"


@functools.lru_cache(2048)
def lettering(text: str, size: float) -> Image:
    """The ink of one line, from 0 to 255. `size` is OpenCV's scale of a font."""
    words = _FOREIGN.split(" ".join(unicodedata.normalize("NFC", text).split()) or " ")
    return np.hstack([_piece(piece, size) for piece in words if piece])


def _line(size: float) -> tuple[int, int]:
    """The baseline's row, and the number of rows."""
    base = round(23 * size) + 2
    return base, base + round(9 * size) + 1


def _piece(text: str, size: float) -> Image:
    base, rows = _line(size)
    if text.isascii():
        width = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, size, 1)[0][0]
        ink = np.zeros((rows, max(width, 1)), np.uint8)
        cv2.putText(ink, text, (0, base), cv2.FONT_HERSHEY_SIMPLEX, size, (255,), 1, cv2.LINE_AA)
        return ink
    if path := _font_for(frozenset(text)):
        from PIL import Image as Canvas
        from PIL import ImageDraw, ImageFont

        font = ImageFont.truetype(str(path), round(28 * size))
        canvas = Canvas.new("L", (max(1, round(font.getlength(text))), rows))
        ImageDraw.Draw(canvas).text((0, base), text, 255, font, "ls")
        return np.asarray(canvas)
    if len(text) > 1:
        return np.hstack([_piece(letter, size) for letter in text])
    _warn_once()
    return _piece(f"<{ord(text):X}>", size)


@functools.cache
def _warn_once() -> None:
    log.warning("some letters are drawn as numbers; install a font for them, such as fonts-noto")


@functools.cache
def _font_files() -> list[Path]:
    """Plain sans-serif faces come first."""
    folders = (Path(folder).expanduser() for folder in FONT_FOLDERS)
    files = (path for folder in folders for path in folder.rglob("*.[ot]t[fc]"))
    styled = re.compile("Bold|Italic|Oblique|Light|Thin|Black|Mono|Condensed")
    return sorted(files, key=lambda p: (bool(styled.search(p.name)), "Sans" not in p.name, p.name))


@functools.lru_cache(1024)
def _font_for(letters: frozenset[str]) -> Path | None:
    """The first font that draws none of `letters` as it draws a missing one."""
    from PIL import ImageFont

    def shape(font: Any, letter: str) -> object:
        return font.getbbox(letter), bytes(font.getmask(letter))

    for path in _font_files():
        try:
            font = ImageFont.truetype(str(path), 16, layout_engine=ImageFont.Layout.BASIC)
            missing = shape(font, _UNASSIGNED)
            if all(shape(font, letter) != missing for letter in letters if letter != " "):
                return path
        except OSError:  # a damaged file, or bitmaps of another size
            continue
    return None
