"""Spares the decoding of H.264 frames that nobody looks at, and that no other frame refers to."""

from collections import deque
from collections.abc import Callable
from typing import Any

from hmm_tracker.sources.recording import NO_IMAGE
from hmm_tracker.sources.video.clips import Needless
from hmm_tracker.sources.video.decoding import RECENT, Decoder, Frame
from hmm_tracker.sources.video.stills import Still


class Skipper:
    """Decodes one stream. `time` gives a packet's time from its pts."""

    def __init__(self, decoder: Decoder, needless: Needless, time: Callable[[int], float]) -> None:
        self._decoder, self._needless, self._time = decoder, needless, time
        self._times: deque[float] = deque(maxlen=RECENT)
        self._awaited: set[int] = set()
        """The pts of needless frames. The decoder still makes those that others refer to."""

    def decode(self, packet: Any) -> list[Frame | Still]:
        """As `Decoder.decode`, with an empty Still in the place of each frame that was spared."""
        needless = False
        if packet is not None and packet.pts is not None and not packet.is_discard:
            time = self._time(packet.pts)
            if needless := self._needless(time, self._times):
                self._awaited.add(packet.pts)
            self._times.append(time)
        decoded = self._decoder.decode(packet, needless)
        self._awaited.difference_update(self._decoder.dropped, (frame.pts for frame in decoded))
        frames: list[Frame | Still] = []
        for frame in decoded:
            frames += [*self._skipped_before(frame.pts or 0), frame]
        return frames if packet is not None else [*frames, *self._skipped_before(float("inf"))]

    def _skipped_before(self, pts: float) -> list[Still]:
        passed = sorted(other for other in self._awaited if other < pts)
        self._awaited.difference_update(passed)
        return [Still(NO_IMAGE, pts) for pts in passed]
