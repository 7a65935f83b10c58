"""Boxes that arrive apart from their frame: before it, with it, or long after."""

import math
from collections import deque

from hmm_tracker.records import Observation
from hmm_tracker.site import Site
from hmm_tracker.tracking.instants import MAX_QUEUE, Instant

SAME_STAMP = 1e-4
"""s between a frame and its boxes, by rounding."""


class StrayBoxes:
    """Keeps such boxes from the aligner, to which they would look like frames out of order.

    A camera that has sent no frame for `live.timeout` is not held: its boxes make instants.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._framed: dict[str, float] = {}
        self._held: deque[Observation] = deque(maxlen=MAX_QUEUE)

    def hold(self, observation: Observation) -> bool:
        """Whether the observation was kept for `add_to`."""
        stamp, camera, mask, picture, _, boxes, number, _ = observation
        if boxes is None or any(part is not None for part in (mask, picture, number)):
            self._framed[camera] = stamp
            return False
        if not stamp < self._framed.get(camera, -math.inf) + self._site.live.timeout:
            return False
        self._held.append(observation)
        return True

    def add_to(self, instant: Instant) -> Instant:
        """`instant`, with the boxes of its own frames and of earlier ones."""
        if not self._held:
            return instant
        live, seen, late = self._site.live, dict(instant.observations), []
        for _ in range(len(self._held)):
            stray = self._held.popleft()
            frame = seen.get(stray.camera)
            lead = stray.stamp + self._site.camera(stray.camera).time_offset - instant.time
            if frame and frame.boxes is None and abs(frame.stamp - stray.stamp) < SAME_STAMP:
                seen[stray.camera] = frame._replace(boxes=stray.boxes)
            elif lead <= 0:
                late.append(stray)
            elif lead <= live.timeout + live.max_wait + live.max_skew:  # or the clock went back
                self._held.append(stray)
        return instant._replace(observations=seen, late=() if instant.reset else tuple(late))
