"""Measures how far a camera's view has shifted, and undoes that in pictures and boxes."""

from typing import Any

import cv2
import numpy as np

from hmm_tracker.records import Detection, Floats, Image

WIDTH, HEIGHT = 160, 120
"""The thumbnail in whose pixels shifts are measured."""
TILE = 20
"""The side of the tiles in which two thumbnails are compared."""
MIN_CORNERS = 10
MAX_ERROR = 0.4
"""Pixels by which a corner may miss the fitted shift, and still belong to the still scene."""
_FRAME = np.array([[(0, 0), (WIDTH, 0), (WIDTH, HEIGHT), (0, HEIGHT)]], float) - 0.5


class Shift:
    """A homography from the usual view's thumbnail to the present one's."""

    def __init__(self, matrix: Floats | None = None) -> None:
        self.matrix: Floats = np.eye(3) if matrix is None else matrix
        self._moves: Floats = (cv2.perspectiveTransform(_FRAME, self.matrix) - _FRAME)[0]
        self.size = float(np.hypot(*self._moves.T).max())
        """How far the picture's corners have moved, at most."""

    @classmethod
    def by(cls, x: float, y: float) -> "Shift":
        return cls(np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], float))

    def size_in(self, width: int) -> float:
        """In the pixels of a picture of that width."""
        return self.size * width / WIDTH

    def distance(self, other: "Shift") -> float:
        return float(np.hypot(*(self._moves - other._moves).T).max())

    def undo(self, picture: Any, border: int = cv2.BORDER_REPLICATE) -> Any:
        """A picture of any size, as the camera would have seen it before."""
        if not self.size:
            return picture
        height, width = picture.shape[:2]
        scale, mean = np.array([width / WIDTH, height / HEIGHT]), self._moves.mean(0)
        if scale[0] > 1.5 and abs(self._moves - mean).max() < MAX_ERROR / 2:
            x, y = np.rint(mean * scale).astype(int).tolist()  # whole pixels are cheap and sharp
            kept = picture[max(y, 0) : height + min(y, 0), max(x, 0) : width + min(x, 0)]
            return cv2.copyMakeBorder(kept, max(-y, 0), max(y, 0), max(-x, 0), max(x, 0), border)
        matrix, flags = self.in_pixels(width, height), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpPerspective(picture, matrix, (width, height), None, flags, border)

    def undo_box(self, box: Detection, image_size: tuple[int, int]) -> Detection:
        corners = np.array([[(box.left, box.top), (box.left + box.width, box.top + box.height)]])
        back = np.linalg.inv(self.in_pixels(*image_size))
        left, top = (cv2.perspectiveTransform(corners.astype(float), back) - corners)[0].mean(0)
        return box._replace(left=box.left + float(left), top=box.top + float(top))

    def in_pixels(self, width: int, height: int) -> Floats:
        """The homography for a picture of this size."""
        x, y = width / WIDTH, height / HEIGHT
        enlarge = np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])
        return np.asarray(enlarge @ self.matrix @ np.linalg.inv(enlarge))


class Landmarks:
    """The corners in the fine detail of a view. `aspect` is the picture's width over its height."""

    def __init__(self, detail: Any, aspect: float) -> None:
        self._detail, self._levels = detail.copy(), _levels(detail)
        self._aspect = aspect
        found: Any = cv2.goodFeaturesToTrack(self._levels, 64, 0.01, 9, blockSize=5)
        self._corners = np.zeros((0, 2), np.float32) if found is None else found[:, 0]
        self.found = 0.0
        """The share of them that agreed on the last shift."""

    def guess(self, detail: Any) -> Shift:
        """The translation that fits best, however large."""
        return Shift.by(*cv2.phaseCorrelate(self._detail.copy(), detail.copy())[0])

    def locate(self, detail: Any, guess: Shift) -> Shift | None:
        """The shift of `detail`, if it is within a pixel or two of `guess` in most places."""
        self.found = 0.0
        if len(self._corners) < MIN_CORNERS:
            return None
        now, none = _levels(guess.undo(detail)), np.empty(0)
        moved, tracked, _ = cv2.calcOpticalFlowPyrLK(
            self._levels, now, self._corners, none, winSize=(11, 11), maxLevel=1
        )
        if (kept := tracked[:, 0] > 0).sum() < MIN_CORNERS:
            return None
        moved = cv2.perspectiveTransform(moved[kept][None], guess.matrix)[0]
        shift, agreeing = fit_motion(self._corners[kept], moved, self._aspect)
        self.found = agreeing / len(self._corners)
        return shift if agreeing >= MIN_CORNERS else None


def fit_motion(before: Any, after: Any, aspect: float) -> tuple[Shift, int]:
    """The shift that moves points of a thumbnail (N x 2), and the number that agree with it."""
    scale = np.array([1, WIDTH / HEIGHT / aspect], np.float32)
    matrix, agreeing = _fit(before * scale, after * scale)
    square = np.diag([*scale, 1.0])
    return Shift(np.linalg.inv(square) @ matrix @ square), agreeing


def _fit(before: Any, after: Any) -> tuple[Floats, int]:
    """The simplest motion that explains nearly as many points as any, and their number."""
    similar, inliers = cv2.estimateAffinePartial2D(before, after, None, cv2.RANSAC, MAX_ERROR, 200)
    if similar is None:
        return np.eye(3), 0
    count, move = int(inliers.sum()), np.median((after - before)[inliers[:, 0] > 0], axis=0)
    slid = int((np.hypot(*(after - before - move).T) < MAX_ERROR).sum())
    if np.hypot(*move) > 3:  # a camera that has turned so far shows perspective
        projective, inliers = cv2.findHomography(before, after, cv2.RANSAC, MAX_ERROR, None, 200)
        if projective is not None and inliers.sum() > 1.2 * count:
            return np.asarray(projective, float), int(inliers.sum())
    if slid >= 0.85 * count:
        return Shift.by(*move).matrix, slid
    return np.vstack([similar, (0, 0, 1)]), count


def tile_means(values: Any) -> Any:
    return cv2.resize(values, (WIDTH // TILE, HEIGHT // TILE), interpolation=cv2.INTER_AREA)


def _levels(detail: Any) -> Image:
    """Detail at one contrast, whatever the light."""
    gain = 20 / max(cv2.norm(detail, cv2.NORM_L1) / detail.size, 0.1)
    return np.asarray(cv2.addWeighted(detail, gain, detail, 0, 128, dtype=cv2.CV_8U))
