"""Grades changed pixels by whether new edges lie near them.

An object brings edges of its own. A cast shadow or a pool of light scales the road's pattern and
adds none, and where an object has left there are fewer than before.
"""

from typing import Any

import cv2
import numpy as np

from hmm_tracker.records import Image

FLAT = 130
"""The mask value of a change with no new edge near it: even odds."""
ENCLOSED = 190
"""And of one with edges all around it: a lorry's side, or a sharp shadow."""
SURE = 200
"""Above this mask value, a pixel is part of an outline."""
FAINT, CLEAR = 8, 22
"""Steps in `_LOG` at which edges begin to count, and count fully."""
_LOG = np.round(90 * np.log1p(np.arange(256) / 16)).astype(np.uint8)
_GRADES = np.interp(np.arange(256), (FAINT, CLEAR), (0, 255 - FLAT)).astype(np.uint8)
_BOX3 = np.ones((3, 3), np.uint8)
_REACH = 2
"""Pixels about a place on which its edges depend."""


def graded(mask: Image, frame: Image, background: Any) -> Image:
    """`mask`, raised where a grey frame has new edges, and elsewhere no higher than ENCLOSED."""
    left, top, width, height = cv2.boundingRect(mask)
    part = np.s_[
        max(top - _REACH, 0) : top + height + _REACH, max(left - _REACH, 0) : left + width + _REACH
    ]
    grades, known = np.zeros_like(mask), np.asarray(cv2.convertScaleAbs(background[part]))
    grades[part] = _grades(mask[part], _new_edges(frame[part], known))
    return grades


def _new_edges(frame: Image, background: Image) -> Image:
    """The edges that are both in a grey frame and in its ratio to the background, blurred."""
    now, before = cv2.LUT(frame, _LOG), cv2.LUT(background, _LOG)
    ratio = cv2.addWeighted(now, 0.5, before, -0.5, 128)
    in_frame, in_ratio = (cv2.morphologyEx(p, cv2.MORPH_GRADIENT, _BOX3) for p in (now, ratio))
    return np.asarray(cv2.blur(cv2.min(in_frame, cv2.add(in_ratio, in_ratio)), (3, 3)), np.uint8)


def _grades(mask: Image, edges: Image) -> Image:
    flat = cv2.threshold(mask, FLAT, 0, cv2.THRESH_TRUNC)[1]
    found = cv2.add(flat, cv2.LUT(edges, _GRADES), flat, mask)
    enclosed = cv2.threshold(found, SURE, ENCLOSED, cv2.THRESH_BINARY)[1]
    outlines = cv2.findContours(enclosed, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    cv2.drawContours(enclosed, outlines, -1, (ENCLOSED,), cv2.FILLED)
    return np.asarray(cv2.max(found, cv2.min(enclosed, mask)), np.uint8)
