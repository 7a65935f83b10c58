"""How a camera's calibrated view looks: in its reference picture, and in other lights since."""

import hashlib
import zipfile
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hmm_tracker.atomic import replacing
from hmm_tracker.errors import InputError
from hmm_tracker.foreground.archives import open_archive
from hmm_tracker.foreground.recognition import Match, View, thumbnail_of
from hmm_tracker.foreground.registration import HEIGHT, WIDTH, Shift
from hmm_tracker.records import Image
from hmm_tracker.site import Camera
from hmm_tracker.site.coverage import ignored_pixels

FORMAT_VERSION = 1
MAX_SHIFT = 0.1 * WIDTH
"""Thumbnail pixels: the most that is followed."""
RECOGNISED, FAMILIAR = 0.25, 0.4
"""The share of tiles by which a view is recognised, and below which its look is worth keeping."""
MAX_LOOKS = 8
MAX_FILE_BYTES = 1_000_000
_UNREADABLE = OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile


def reference_picture(camera: Camera) -> Image:
    data = np.frombuffer(camera.reference_data, np.uint8)
    picture: Any = cv2.imdecode(data, cv2.IMREAD_COLOR) if data.size else None
    cure = f"restore it, or run `hmm-tracker calibrate --reference {camera.name}`"
    if picture is None:
        raise InputError(f"{camera.reference}: this reference is missing or no picture; {cure}")
    try:
        camera.check_frame_size(picture.shape[1], picture.shape[0])
    except InputError:
        raise InputError(
            f"{camera.reference}: this reference is not in the shape of image_size; {cure}"
        ) from None
    return np.asarray(picture)


class KnownViews:
    """Every look is kept as the camera would have seen it where it was calibrated."""

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        ignored = ignored_pixels(camera, (WIDTH, HEIGHT)).view(np.uint8)
        self.counted: Any = 1 - cv2.dilate(ignored, np.ones((3, 3), np.uint8))
        self.looks: list[View] = []
        """The reference or the first view, and then the others, the last used first."""
        self.shift = Shift()
        """When a look was last recognised."""
        self.knocked = False
        self.unsaved = False
        if camera.reference and self.counted.any():
            reference = self.view_of(thumbnail_of(reference_picture(camera)))
            self.looks = [] if reference.blank else [reference]

    def view_of(self, thumbnail: Image) -> View:
        return View(thumbnail, self.counted, float(np.divide(*self._camera.image_size)))

    def find(self, view: View) -> Match | None:
        """Where the calibrated view is in this one. The reference has the first word."""
        matches = []
        for index, look in enumerate(self.looks):
            if index and look.differs_in_light(view):
                continue
            if (match := look.find_in(view)).share >= RECOGNISED:
                matches.append((match.shift.size <= MAX_SHIFT, match.share, index, match))
                if matches[-1][0] and match.share >= FAMILIAR:
                    break
        if not matches:
            return None
        _, _, index, match = max(matches)
        if index:
            self.looks.insert(1, self.looks.pop(index))
        return match

    def can_judge(self, view: View) -> bool:
        """Whether the calibrated view would be recognised in such a picture."""
        alike = (look for look in self.looks if not look.differs_in_light(view))
        return not view.plain and any(not look.plain for look in alike)

    def add(self, view: View, shift: Shift) -> None:
        self.looks.insert(min(len(self.looks), 1), self.view_of(shift.undo(view.thumbnail)))
        del self.looks[MAX_LOOKS:]
        self.unsaved = True

    def note(self, shift: Shift, knocked: bool) -> None:
        if knocked != self.knocked or shift.distance(self.shift) > 0:
            self.shift, self.knocked, self.unsaved = shift, knocked, True

    def save(self, path: Path) -> None:
        """A power cut leaves the earlier file whole."""
        with replacing(path, "wb") as file:
            np.savez(
                file,
                version=FORMAT_VERSION,
                calibration=self._calibration(),
                looks=np.array([look.thumbnail for look in self.looks], np.uint8),
                shift=self.shift.matrix,
                knocked=self.knocked,
            )
        self.unsaved = False

    def load(self, path: Path) -> bool:
        """Take what `save` stored, unless the camera has been calibrated anew since."""
        try:
            with open_archive(path, MAX_FILE_BYTES) as stored:
                if int(stored["version"]) != FORMAT_VERSION:
                    raise InputError(f"{path}: a newer release wrote it; upgrade")
                then, now = stored["calibration"], self._calibration()
                if then.shape != now.shape or not np.allclose(then, now, 0, 0.05, equal_nan=True):
                    return False
                thumbnails = stored["looks"].astype(np.uint8).reshape(-1, HEIGHT, WIDTH)
                shift, knocked = Shift(stored["shift"].reshape(3, 3)), bool(stored["knocked"])
        except _UNREADABLE as error:
            raise InputError(f"{path}: is damaged ({error})") from None
        self.looks, self.shift, self.knocked = [*map(self.view_of, thumbnails)], shift, knocked
        return True

    def _calibration(self) -> Any:
        """What the looks belong to: the reference, or else the ground under some pixels."""
        camera = self._camera
        if camera.reference:
            return np.frombuffer(hashlib.sha256(camera.reference_data).digest(), np.uint8) * 1.0
        if camera.fitted is None:
            return np.zeros(0)
        shares = np.array([(0.3, 0.9), (0.7, 0.9), (0.5, 0.7)])
        return camera.fitted.to_ground(shares * camera.image_size)
