"""A camera's pictures of any few seconds, from the videos or the bag that were tracked."""

import functools
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.records import Image
from hmm_tracker.results.logbook import Video
from hmm_tracker.site import Site
from hmm_tracker.sources.bags.storage import is_bag
from hmm_tracker.sources.bags.topics import BagFile
from hmm_tracker.sources.levels import Levels
from hmm_tracker.sources.recording import Size
from hmm_tracker.sources.video.clips import Clip
from hmm_tracker.sources.video.footage import clip_paths, open_clip

MIN_STEP = 0.075
"""s between the pictures that are shown."""

Pictures = Iterator[tuple[float, Callable[[], Image]]]


def moved(videos: Sequence[Video], places: Mapping[str, Sequence[Path]]) -> list[Video]:
    """Each video at the like path among its camera's `places`, if there is one.

    A camera's only video may have been renamed too.
    """
    found = []
    for camera, group in itertools.groupby(
        sorted(videos, key=lambda v: v.camera), lambda v: v.camera
    ):
        own, named = list(group), dict[tuple[str, ...], Path]()
        paths = [path for place in places.get(camera, ()) for path in _paths(place)]
        for path in paths:
            named |= dict.fromkeys(_endings(path), path)
        for video in own:
            alike = [named[ending] for ending in _endings(Path(video.path)) if ending in named]
            new = alike or paths * (len(paths) == len(own) == 1)
            found.append(video._replace(path=str(new[0])) if new else video)
    return found


def _paths(place: Path) -> list[Path]:
    return [place] if is_bag(place) else clip_paths(place)


def _endings(path: Path) -> list[tuple[str, ...]]:
    """The longest first."""
    parts = path.absolute().parts
    return [parts[index:] for index in range(len(parts))]


class Footage:
    """`sources` has each camera's topic, where its video is a bag."""

    def __init__(self, site: Site, videos: Iterable[Video], sources: Mapping[str, str]) -> None:
        self._site, self._videos, self._sources = site, sorted(videos), sources
        self._clip = functools.lru_cache(32)(_open)
        self._bag = functools.cache(BagFile)
        self._lock = threading.Lock()
        self._paused: dict[str, tuple[tuple[Video, float, Size], list[Any], Pictures]] = {}
        """Each camera's decoder where it stopped, since a seek may go back a minute."""

    def pictures(
        self, camera: str, start: float, end: float, size: Size
    ) -> Iterator[tuple[float, Image]]:
        """From `start` up to `end`, thinned, in BGR of `size`. Read it to its end."""
        due = start - 1e-4
        with self._lock:
            for video in self._videos:
                if video.camera != camera or video.end <= due or video.start >= end:
                    continue
                if not Path(video.path).exists():
                    raise InputError(f"{video.path}: is not there; start review with --input")
                read = self._from_bag if (bag := is_bag(Path(video.path))) else self._from_file
                paused = self._paused.pop(camera, None)
                goes_on = paused[1:] if paused and paused[0] == (video, start, size) else None
                unshown, pictures = goes_on or ([], read(video, start, size))
                for time, picture in itertools.chain(unshown, pictures):
                    if time >= end - 1e-4:
                        if not bag:
                            self._paused[camera] = (video, end, size), [(time, picture)], pictures
                        break
                    if time >= due:
                        due = time + MIN_STEP
                        yield time, _fitted(picture(), size)

    def _from_file(self, video: Video, start: float, size: Size) -> Pictures:
        for _, time, frame in self._clip(video).frames(max(start - video.start, 0.0)):
            yield video.start + time, functools.partial(frame.picture, size)

    def _from_bag(self, video: Video, start: float, size: Size) -> Pictures:
        bag, topic = self._bag(Path(video.path)), self._sources.get(video.camera, "")
        if topic not in bag.images:
            raise InputError(f"{video.path}: has no pictures of camera {video.camera}")
        own = self._site.cameras.get(video.camera)
        late = own.time_offset if own else 0.0
        for stamp, picture in bag.pictures_from(topic, max(start, video.start) - late):
            yield stamp + late, picture.view


def _open(video: Video) -> Clip:
    """At the frame rate with which it was tracked."""
    clip = open_clip(path := Path(video.path))
    if not clip.fps:
        return open_clip(path, clip.count() / (video.end - video.start))
    return clip if video.pace == 1 else open_clip(path, clip.fps * video.pace)


def _fitted(picture: Any, size: Size) -> Image:
    picture = cv2.resize(Levels().scaled(picture), size, interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR) if picture.ndim == 2 else picture)
