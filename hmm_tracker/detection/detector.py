"""One camera's pictures to boxes, with a model that we run ourselves."""

import math

import cv2
import numpy as np

from hmm_tracker.boxes.crop import area_crop, widened
from hmm_tracker.boxes.labels import class_name, is_road_user, label_odds
from hmm_tracker.detection.decoding import Candidates, Size
from hmm_tracker.detection.hub import model_file
from hmm_tracker.detection.layouts import recognise, usual_size
from hmm_tracker.detection.network import Network, Tensor
from hmm_tracker.errors import InputError
from hmm_tracker.foreground.scaling import checked
from hmm_tracker.records import Detection, Floats, Image
from hmm_tracker.site import Site

MIN_SCORE = 0.1
MAX_BOXES = 300
_MAX_OVERLAP = 0.5
"""Of two boxes with a larger IoU, the weaker is dropped."""
_CUT = 0.005
"""A box within this share of the crop from its edge shows only a part of its object."""
_SIDE_STEP = 64
"""A free input's sides must be multiples of the model's coarsest stride."""


class Detector:
    """Finds road users, and whatever else both the model and the site have a class for.

    `model` is an ONNX file or a Hugging Face repository.
    """

    def __init__(self, site: Site, camera_name: str, model: str) -> None:
        self._camera = site.camera(camera_name)
        threads = site.detector.threads if site.detector else 1
        self._network = Network(model_file(str(model), site.path.parent), threads)
        self._layout = recognise(self._network)
        ours = [kind.name for kind in site.classes]
        names = [class_name(name, site) for name in self._layout.names]
        self._classes = [i for i, name in enumerate(names) if is_road_user(name, site)]
        self._names = [names[i] for i in self._classes]
        if not any(any(label_odds(name, site.classes)) for name in self._names):
            raise InputError(
                f"{model}: finds {', '.join(names[:8])}, but none of the site's classes "
                f"({', '.join(ours)}); give a class of the site the model's name for it"
            )
        crop = area_crop(site, self._camera)
        self._size = self._network.size or _shaped(usual_size(self._network), crop[2:])
        self.crop = widened(crop, self._size, self._camera.image_size)
        """The part of the picture that the model is shown."""

    def __str__(self) -> str:
        width, height = self._size
        return f"{self._layout.family} at {width}x{height} on {self._network.provider}"

    def detect(self, picture: Image) -> tuple[Detection, ...]:
        """The boxes in a BGR or grey picture of any scale, the surest first."""
        picture = checked(self._camera, picture)
        per_pixel = np.divide(self._camera.image_size, picture.shape[1::-1])
        start = np.floor(self.crop[:2] / per_pixel).astype(int)
        end = np.ceil(np.add(self.crop[:2], self.crop[2:]) / per_pixel - 1e-6).astype(int)
        part = picture[start[1] : end[1], start[0] : end[0]]
        extent = (end - start) * per_pixel
        shown = np.array(self._size)
        if not self._layout.stretches:
            shown = np.maximum(extent * (shown / extent).min(), 1).round().astype(int)
        outputs = self._network.run(self._input(part, (int(shown[0]), int(shown[1]))))
        found = self._layout.decode(outputs, self._size)
        return self._select(found, extent / shown, start * per_pixel, end * per_pixel)

    def _input(self, part: Image, shown: Size) -> Tensor:
        """`part` at the size `shown`, in the top left corner of the model's input."""
        while part.shape[1] > 2 * shown[0] and part.shape[0] > 2 * shown[1]:  # against aliasing
            part = np.asarray(cv2.resize(part, (part.shape[1] // 2, part.shape[0] // 2)))
        canvas = np.full((self._size[1], self._size[0], 3), self._layout.padding, np.uint8)
        canvas[: shown[1], : shown[0]] = np.atleast_3d(cv2.resize(part, shown))
        planes = canvas.transpose(2, 0, 1)[:: 1 if self._layout.bgr else -1]
        mean, deviation = (255 * np.array([self._layout.mean, self._layout.deviation])).astype("f4")
        tensor = np.ascontiguousarray(planes, np.float32)
        tensor -= mean[:, None, None]
        tensor /= deviation[:, None, None]
        return tensor

    def _select(
        self, found: Candidates, scale: Floats, start: Floats, end: Floats
    ) -> tuple[Detection, ...]:
        """One box an object, in the camera's pixels. The model saw from `start` to `end`."""
        scores = found.scores[:, self._classes]
        likely = (scores.max(axis=1) >= MIN_SCORE) & np.isfinite(found.boxes).all(axis=1)
        score, kind = scores[likely].max(axis=1).clip(max=1), scores[likely].argmax(axis=1)
        corners = (found.boxes[likely].reshape(-1, 2, 2) * scale + start).clip(start, end)
        low, high = corners[:, 0], corners[:, 1]
        boxes = np.hstack([low, high - low]).round(2)
        near = _CUT * (end - start)
        cut = (low < start + near) & (start > near)
        cut |= (high > end - near) & (end < self._camera.image_size - near)
        whole = ~cut.any(axis=1) & (boxes[:, 2:] >= 1).all(axis=1)
        best = np.ravel(cv2.dnn.NMSBoxes(boxes.tolist(), score.tolist(), 0.0, _MAX_OVERLAP))
        return tuple(
            Detection(self._names[kind[i]], round(float(score[i]), 3), *boxes[i].tolist())
            for i in best
            if whole[i]
        )[:MAX_BOXES]


def _shaped(size: Size, like: tuple[float, ...]) -> Size:
    """A size with about as many pixels as `size`, and the proportions of `like`."""
    scale = math.sqrt(size[0] * size[1] / (like[0] * like[1]))
    width, height = (max(1, round(side * scale / _SIDE_STEP)) * _SIDE_STEP for side in like)
    return width, height
