"""What a bag holds: which topic is which camera, and each topic's pictures and times."""

import contextlib
import functools
import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hmm_tracker.errors import InputError, log
from hmm_tracker.records import Image
from hmm_tracker.sources.bags.pictures import PICTURE_TYPES, PictureDecoder
from hmm_tracker.sources.bags.storage import BagMessage, BagStorage
from hmm_tracker.sources.messages.tracks import seconds

_TRANSPORTS = "compressed", "ffmpeg", "foxglove"
_STAMPS_TRIED, _SEEKS = 5, 3
_RUN_UPS = 0.5, 3.0, 15.0, 60.0
"""s by which to begin early, until there is a key frame."""


def base_topic(topic: str) -> str:
    """A topic without the name of its image_transport plug-in."""
    base, _, last = topic.rpartition("/")
    return base if last in _TRANSPORTS else topic


def header_of(message: Any) -> tuple[float, str]:
    """The stamp and the frame_id."""
    if hasattr(message, "timestamp"):
        return seconds(message.timestamp), message.frame_id
    return seconds(message.header.stamp), message.header.frame_id


class BagFile(BagStorage):
    """A bag's folder, or one of its .mcap or .db3 files."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.images = Counter({t: self.counts[t] for t in self.topics(*PICTURE_TYPES)})
        """The number of messages on each topic of pictures."""
        self._stamped = functools.cache(self._has_stamps)

    def topics(self, *kinds: str) -> list[str]:
        return [topic for topic, kind in self.types.items() if kind in kinds]

    def named(self, name: str, *kinds: str) -> list[str]:
        """The topic of that name, or else those that have it within a namespace."""
        topics, ending = self.topics(*kinds), "/" + name.strip("/")
        exact = [topic for topic in topics if "/" + topic.lstrip("/") == ending]
        return exact or [topic for topic in topics if topic.endswith(ending)]

    def match(self, sources: Mapping[str, str | None], wanted: Mapping[str, str]) -> dict[str, str]:
        """The topic of each camera in `wanted`, or else of each one in `sources` that has one.

        In order of preference: the wanted topic, the camera's source, a topic with the camera's
        name in it, and for a lone camera the only topic there is.
        """
        if not self.images:
            held = ", ".join(f"{t} ({kind})" for t, kind in itertools.islice(self.types.items(), 8))
            raise InputError(
                f"{self.path}: holds no Image, CompressedImage, CompressedVideo or FFMPEGPacket, "
                f"but {held or 'nothing'}; record the cameras"
            )
        cure = f"pass --input CAMERA=TOPIC with one of: {', '.join(self.images)}"
        usable = [t for t in self.images if base_topic(t) == t or base_topic(t) not in self.images]
        plain = [t for t in usable if "debug" not in t and "depth" not in t.lower()]
        plain = [t for t in plain if not base_topic(t).endswith("/colours")] or plain
        found: dict[str, str] = {}
        for name in wanted or sources:
            given = str(wanted.get(name) or sources[name] or "")
            ending = "/" + base_topic(given).strip("/")
            choices = [t for t in self.images if t == given]
            choices = choices or [t for t in usable if ("/" + base_topic(t)).endswith(ending)]
            if wanted and not choices:
                raise InputError(f"{self.path}: has no images on {given}; {cure}")
            choices = choices or [t for t in plain if name in t.split("/")]
            choices = choices or (plain if len(sources) == 1 else [])
            if len(choices) > 1:
                raise InputError(
                    f"{self.path}: camera {name} could be {' or '.join(choices)}; "
                    f"choose with --input {name}=TOPIC"
                )
            if choices:
                found[name] = choices[0]
        if not found or len(set(found.values())) < len(found):
            raise InputError(f"{self.path}: cannot tell which topic is which camera; {cure}")
        for name in (wanted or sources).keys() - found.keys():
            log.warning(f"{self.path}: no topic fits camera {name}, which is left out; {cure}")
        return found

    def colours(self, masks: str) -> str | None:
        """The topic that goes with a topic of masks, if it was recorded."""
        camera, _, last = base_topic(masks).rpartition("/")
        found = (t for t in self.images if self.images[t] and base_topic(t) == f"{camera}/colours")
        return min(found, default=None) if last == "mask" else None

    def stamp(self, record: BagMessage, message: Any) -> float:
        """A message's own stamp, or the recorder's time if its publisher does not stamp."""
        return header_of(message)[0] if self._stamped(record.topic) else record.received

    def picture(self, topic: str, index: int = 0) -> Image:
        decoder, passed = PictureDecoder(), 0
        for record in itertools.chain(self.records([topic]), [None]):
            try:
                pictures = decoder.take(self.decode(record), 0) if record else decoder.finish()
            except InputError as error:
                if passed == index:
                    raise InputError(f"{self.path}: {topic}: frame {index}: {error}") from None
                passed += 1
                continue
            if passed + len(pictures) > index:
                return pictures[index - passed][1]
            passed += len(pictures)
        raise InputError(f"{self.path}: {topic} has no frame {index}; choose an earlier one")

    def pictures_from(self, topic: str, stamp: float) -> Iterator[tuple[float, Image]]:
        """A topic's stamped pictures, from a little before `stamp` on. It seeks."""
        marks = [*itertools.islice(self._timed(topic, 0.0), 1)]
        for _ in range(_SEEKS):  # the recorder's clock may run at another rate than the stamps
            received, own, _ = marks[-1]
            guess = received + stamp - own
            marks += itertools.islice(self._timed(topic, guess), 1)
        for run_up in _RUN_UPS:
            pictures = self._pictures(topic, guess - run_up, stamp - run_up)
            first = [*itertools.islice(pictures, 1)]
            if first and first[0][0] <= stamp:
                break
        return itertools.chain(first, pictures)

    def _timed(self, topic: str, since: float) -> Iterator[tuple[float, float, Any]]:
        """When each message was recorded, its stamp, and the message."""
        for record in self.records([topic], since):
            with contextlib.suppress(InputError):
                yield record.received, self.stamp(record, message := self.decode(record)), message

    def _pictures(self, topic: str, since: float, start: float) -> Iterator[tuple[float, Image]]:
        decoder = PictureDecoder()
        for _, stamp, message in self._timed(topic, since):
            with contextlib.suppress(InputError):
                yield from decoder.take(message, stamp) if stamp >= start else ()
        yield from decoder.finish()

    def _has_stamps(self, topic: str) -> bool:
        stamps = []
        for record in itertools.islice(self.records([topic]), _STAMPS_TRIED):
            with contextlib.suppress(InputError):
                stamps.append(header_of(self.decode(record))[0])
        if len(stamps) < 2 or len(set(stamps)) > 1:
            return True
        log.warning(
            f"{self.path}: {topic} is stamped {stamps[0]:g} again and again, so the times at "
            "which it was recorded are used"
        )
        return False
