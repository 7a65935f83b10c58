"""A site's cameras from a ROS 2 bag: pictures, masks, boxes, CameraInfo and TF."""

import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hmm_tracker.errors import InputError, log
from hmm_tracker.records import Image
from hmm_tracker.site import Camera, Site
from hmm_tracker.sources.bags.calibration import BagCalibration
from hmm_tracker.sources.bags.pictures import PictureDecoder, codec_of
from hmm_tracker.sources.bags.storage import BagMessage, is_simulated
from hmm_tracker.sources.bags.topics import BagFile, base_topic
from hmm_tracker.sources.messages.boxes import BOXES_TYPE, BoxReader
from hmm_tracker.sources.messages.colours import ColourPairs
from hmm_tracker.sources.recording import NO_IMAGE, Shot, SourceFile

GIVE_UP = 20
"""A topic whose first so many messages are all of no use is an error."""


class Bag:
    """A `Recording` of a bag. A topic whose name ends in /mask holds masks, and /colours theirs.

    If `topics` names any cameras, the others are left out. The boxes on a camera's `detections`
    topic come as shots of their own; without `pictures`, nothing else does.
    """

    def __init__(
        self,
        site: Site,
        path: Path,
        topics: Mapping[str, str] | None = None,
        masks: bool = False,
        pictures: bool = True,
    ) -> None:
        wanted = {site.camera(name).name: topic for name, topic in (topics or {}).items()}
        self.file = BagFile(path)
        self._boxes = self._box_topics([site.camera(name) for name in wanted or site.cameras])
        self.boxes = set(self._boxes)
        """The cameras that have a detector's boxes."""
        if not (pictures or self.boxes):
            raise InputError(
                f"{self.file.path}: no camera has boxes in it; name a Detection2DArray topic in a "
                "camera's `detections`"
            )
        sources = {name: camera.source for name, camera in site.cameras.items()}
        filmed = self.file.match(sources, wanted) if self.file.images or not self.boxes else {}
        self.topics = filmed if pictures else {}
        self.cameras = list(self.topics | self._boxes)
        self.masks = {n for n, t in self.topics.items() if masks or _holds_masks(t)}
        self._colours = {t: n for n in self.masks if (t := self.file.colours(self.topics[n]))}
        self.length = sum(
            self.file.counts[t] for t in (*self.topics.values(), *self._boxes.values())
        )
        self._calibration = BagCalibration(site, self.file, self._boxes | filmed)
        self.site = self._calibration.site
        """The site, with what it left to CameraInfo and TF."""
        if is_simulated(self.file.path):
            drawn = {n: replace(camera, simulated=True) for n, camera in self.site.cameras.items()}
            self.site = replace(self.site, cameras=drawn)
        self._picture_sizes = {
            name: self.file.picture(topic).shape[1::-1]
            for name, topic in filmed.items()
            if name in self.boxes and not (masks or _holds_masks(topic))
        }
        self._unreadable: Counter[str] = Counter()

    def shots(self) -> Iterator[Shot]:
        pairs = {name: ColourPairs[Shot]() for name in self._colours.values()}
        decoders = {name: PictureDecoder(name in self.masks) for name in self.topics}
        readers = {name: BoxReader(self.site, name) for name in self._boxes}
        for name, (width, height) in self._picture_sizes.items():
            readers[name].picture_size = width, height
        names = {t: name for name, t in (*self.topics.items(), *self._boxes.items())}
        self._unreadable.clear()
        self._calibration.rewind()
        working, reasons, arrival = set(), {}, None
        for record in self.file.records([*names, *self._colours, *self._calibration.topics]):
            if coloured := self._colours.get(record.topic):
                self._add_colours(pairs[coloured], record)
                yield from _paired(pairs[coloured], [], record.received)
                continue
            if (topic := record.topic) not in names:
                self._calibration.watch(record)
                continue
            name = names[topic]
            try:
                message, arrival = self.file.decode(record), record.received
                stamp = self.file.stamp(record, message)
                if topic == self._boxes.get(name):
                    shots = [Shot(name, stamp, NO_IMAGE, arrival, readers[name].read(message))]
                else:
                    shots = self._checked(name, decoders[name].take(message, stamp), arrival)
            except InputError as error:
                self._unreadable[topic] += 1
                reasons[topic] = f"{self.file.path}: {topic}: {error}"
                if topic not in working and self._unreadable[topic] == GIVE_UP:
                    raise InputError(reasons[topic]) from None
                continue
            working |= {topic for _ in shots}
            if name not in self._calibration.changed:
                awaits = name in pairs and topic == self.topics[name]
                yield from _paired(pairs[name], shots, record.received) if awaits else shots
        for waiting in pairs.values():
            yield from _paired(waiting, [], math.inf)
        for name, decoder in decoders.items():
            for shot in self._checked(name, decoder.finish(), arrival):
                working.add(self.topics[name])
                yield shot
        for topic in names.keys() - working:
            lacking = f"{self.file.path}: {topic}: the video has no key frame; record for longer"
            raise InputError(reasons.get(topic, lacking))
        for topic, reason in reasons.items():
            log.warning(f"{reason} (frames dropped: {self._unreadable[topic]})")
        for topic in filter(self._unreadable.get, self._colours):
            log.warning(
                f"{self.file.path}: {topic}: {self._unreadable[topic]} messages are no pictures of "
                "three channels, so their masks have no colours"
            )
        for name, reader in readers.items():
            where = f"{self.file.path}: {self._boxes[name]}"
            if problem := reader.misfit():
                raise InputError(f"{where}: {problem}")
            if not reader.found:
                log.warning(f"{where}: {reader.blindness()}")
        for name, decoder in decoders.items():
            if decoder.levels.problem:
                raise InputError(f"{self.file.path}: {self.topics[name]}: {decoder.levels.problem}")

    def sample(self, camera: str, count: int) -> Iterator[Image]:
        if (topic := self.topics.get(camera)) is None:
            return
        stride, decoder = max(1, self.file.images[topic] // count), PictureDecoder()
        due = itertools.cycle([True] + [False] * (stride - 1))
        for record in self.file.records([topic]):
            with contextlib.suppress(InputError):  # `shots` reports it
                yield from self._sampled(camera, decoder, record, next(due))

    def files(self, camera: str) -> list[SourceFile]:
        """The whole bag, from its first frame on."""
        for record in self.file.records([(self._boxes | self.topics)[camera]]):
            with contextlib.suppress(InputError):
                start = self.file.stamp(record, self.file.decode(record))
                return [SourceFile(start, 2.0**31, self.file.path)]
        return []

    def health(self, camera: str) -> dict[str, Any]:
        topic = (self._boxes | self.topics)[camera]
        warnings = [*self.file.warnings, *self._calibration.warnings.get(camera, ())]
        return {"source": topic, "unreadable": self._unreadable[topic], "warnings": warnings}

    def _add_colours(self, pairs: ColourPairs[Shot], record: BagMessage) -> None:
        try:
            message = self.file.decode(record)
            for stamp, colours in PictureDecoder().take(message, self.file.stamp(record, message)):
                pairs.add_colours(stamp, colours, record.received)
        except InputError:
            self._unreadable[record.topic] += 1

    def _sampled(
        self, name: str, decoder: PictureDecoder, record: BagMessage, due: bool
    ) -> list[Any]:
        message = self.file.decode(record)
        if not (due or codec_of(message)):  # video needs every packet
            return []
        return [shot.image for shot in self._checked(name, decoder.take(message, 0), None) if due]

    def _checked(
        self, name: str, pictures: list[tuple[float, Image]], arrival: float | None
    ) -> list[Shot]:
        for _, picture in pictures:
            self.site.camera(name).check_frame_size(picture.shape[1], picture.shape[0])
        return [Shot(name, stamp, picture, arrival) for stamp, picture in pictures]

    def _box_topics(self, cameras: list[Camera]) -> dict[str, str]:
        found = {}
        for camera in cameras:
            if not camera.detections:
                continue
            choices = self.file.named(camera.detections, BOXES_TYPE)
            if len(choices) == 1:
                found[camera.name] = choices[0]
                continue
            others = ", ".join(self.file.topics(BOXES_TYPE))
            log.warning(
                f"{self.file.path}: no single Detection2DArray topic is {camera.detections}, so "
                f"camera {camera.name} has no boxes; "
                + (f"set its `detections` to one of: {others}" if others else "record the detector")
            )
        return found


def _paired(pairs: ColourPairs[Shot], masks: list[Shot], now: float) -> list[Shot]:
    for shot in masks:
        pairs.add_mask(shot.stamp, shot)
    return [shot._replace(colours=colours) for shot, colours in pairs.take(now)]


def _holds_masks(topic: str) -> bool:
    return base_topic(topic).endswith("/mask")
