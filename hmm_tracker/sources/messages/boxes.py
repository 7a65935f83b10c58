"""A detector's boxes as vision_msgs/Detection2DArray and back, for the nodes and for bags."""

import math
from collections import Counter, deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from hmm_tracker.boxes.fit import SOME_PLACES, misfit, places
from hmm_tracker.boxes.labels import class_name, is_known, is_road_user, misnumbered
from hmm_tracker.errors import InputError
from hmm_tracker.records import Detection
from hmm_tracker.site import Site
from hmm_tracker.sources.messages.tracks import Factory

BOXES_TYPE = "vision_msgs/msg/Detection2DArray"
MAX_BOXES = 2000
_JUDGED = 100
"""The number of recent boxes that show whether they are for this picture."""
_MAX_OUTSIDE = 0.1
_KEPT = 2000


def encode_boxes(make: Factory, header: Any, boxes: Iterable[Detection]) -> Any:
    """A Detection2DArray."""

    def part(kind: str, **fields: Any) -> Any:
        return make(f"vision_msgs/msg/{kind}", **fields)

    def detection(box: Detection) -> Any:
        left, top, width, height = map(float, box[2:])
        centre = part("Pose2D", position=part("Point2D", x=left + width / 2, y=top + height / 2))
        guess = part("ObjectHypothesis", class_id=box.class_name, score=float(box.score))
        return part(
            "Detection2D",
            header=header,
            results=[part("ObjectHypothesisWithPose", hypothesis=guess)],
            bbox=part("BoundingBox2D", center=centre, size_x=width, size_y=height),
        )

    return make(BOXES_TYPE, header=header, detections=[detection(box) for box in boxes])


class BoxReader:
    """Reads one camera's messages. Classes that the site cannot track are left out."""

    def __init__(self, site: Site, camera: str) -> None:
        self._site, self._camera = site, site.camera(camera)
        self._size = self._camera.image_size
        self._recent: deque[Detection] = deque(maxlen=_KEPT)
        self._labels: deque[str] = deque(maxlen=_KEPT)
        self._outside: deque[bool] = deque(maxlen=_JUDGED)
        self.picture_size = self._size
        """Of the pictures that the detector saw."""
        self.found = 0
        self._unknown = ""

    def read(self, message: Any) -> tuple[Detection, ...]:
        """The boxes, in the pixels of `image_size`. Raises InputError if they cannot be right."""
        if len(message.detections) > MAX_BOXES:
            raise InputError(
                f"a message has {len(message.detections)} boxes, past the limit of {MAX_BOXES}; "
                "apply a score threshold and non-maximum suppression"
            )
        boxes = [box for found in message.detections if (box := self._box(found))]
        if boxes and all(box.width <= 1 and box.height <= 1 for box in boxes):
            raise InputError("the boxes are a pixel or less in size; give pixels, not shares")
        outside = [self._lies_outside(box) for box in boxes]
        self._outside.extend(outside)
        if sum(self._outside) >= max(3, _MAX_OUTSIDE * len(self._outside)):
            width, height = self.picture_size
            raise InputError(
                f"the boxes are for another size of picture: {np.mean(self._outside):.0%} lie "
                f"outside {width}x{height}; give them in the pixels of that size"
            )
        kept = tuple(box for box, out in zip(boxes, outside, strict=True) if not out)
        self.found += len(kept)
        self._recent.extend(kept)
        return kept

    def blindness(self) -> str:
        """What to tell the user if too little has been found."""
        cure = "check its model and its threshold"
        if self._unknown:
            cure = f"its class '{self._unknown[:40]}' is neither COCO's nor the site's; rename it"
        return f"the detector sees nothing to track; {cure}"

    def misfit(self) -> str:
        """What shows that the recent boxes follow another convention, if anything does."""
        if not (boxes := list(self._recent)):
            return ""
        names, kinds = np.unique([box.class_name for box in boxes], return_inverse=True)
        values = np.array([box[2:] for box in boxes])
        if fault := misfit(values, names.tolist(), kinds, self._camera, self._site):
            return "the boxes do not fit a picture of {}x{}: {}".format(*self.picture_size, fault)
        varied = places(values) >= SOME_PLACES
        return misnumbered(Counter(list(self._labels)), self._site) if varied else ""

    def _box(self, found: Any) -> Detection | None:
        guesses = [(r.hypothesis.score, r.hypothesis.class_id) for r in found.results]
        score, label = max(guesses, default=(1.0, ""))
        box, at = found.bbox, found.bbox.center
        numbers = at.position.x, at.position.y, at.theta, box.size_x, box.size_y
        if not (0 <= score <= 1 and all(abs(number) < 1e6 for number in numbers)):
            raise InputError("a box holds NaN, or a score outside 0 to 1; check the detector")
        self._labels.append(label[:40])
        name = class_name(label, self._site)
        if not is_road_user(name, self._site):
            self._unknown = self._unknown if is_known(name, self._site) else name
            return None
        if min(box.size_x, box.size_y) <= 0:
            return None
        cos, sin = abs(math.cos(at.theta)), abs(math.sin(at.theta))
        width, height = cos * box.size_x + sin * box.size_y, sin * box.size_x + cos * box.size_y
        across, down = (a / b for a, b in zip(self._size, self.picture_size, strict=True))
        left, top = at.position.x - width / 2, at.position.y - height / 2
        return Detection(name, score, left * across, top * down, width * across, height * down)

    def _lies_outside(self, box: Detection) -> bool:
        x, y = box.left + box.width / 2, box.top + box.height / 2
        reach = 0.3 * box.width, 0.3 * box.height
        return not (
            -reach[0] < x < self._size[0] + reach[0] and -reach[1] < y < self._size[1] + reach[1]
        )
