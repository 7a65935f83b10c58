"""Changes to a clip that should not change its score."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import av
import cv2
import numpy as np

from benchmarks.accuracy.clips import Clip
from hmm_tracker.batch.offline import OfflineRun
from hmm_tracker.calibration.camera_model import Perspective
from hmm_tracker.records import Observation, TrackFrame
from hmm_tracker.site.geometry import Polygon
from hmm_tracker.site.model import Camera

GROUND = {
    "plain": (1.0, 1.0),
    "mirrored": (-1.0, 1.0),
    "re-encoded": (1.0, 1.0),
    "10 % too large": (1.1, 1.1),
    "10 % too small": (0.9, 0.9),
}
"""For each alteration, the factors on ground x and y."""


def with_ground(clip: Clip, alteration: str) -> Clip:
    """The clip with its site as the alteration has it."""
    site, factors = clip.site, GROUND[alteration]
    if factors == (1.0, 1.0):
        return clip

    def move(x: float, y: float) -> tuple[float, float]:
        return factors[0] * x, factors[1] * y

    assert site.area
    cameras = {name: _camera(camera, *factors) for name, camera in site.cameras.items()}
    gates = {name: _moved(gate, move) for name, gate in site.gates.items()}
    site = replace(site, cameras=cameras, area=_moved(site.area, move), gates=gates)
    return replace(clip, site=site)


def restored(frames: Iterable[TrackFrame], alteration: str) -> list[TrackFrame]:
    """An altered clip's tracks, on the original's ground."""
    a, b = GROUND[alteration]
    return [
        replace(
            frame,
            tracks=tuple(
                t._replace(x=t.x / a, y=t.y / b, vx=t.vx / a, vy=t.vy / b, heading=heading)
                for t in frame.tracks
                for heading in [t.heading if a > 0 else np.pi - t.heading]
            ),
        )
        for frame in frames
    ]


def mirrored(clip: Clip) -> list[Observation]:
    """What the camera stages make of flipped pictures, in which traffic keeps to the other side."""
    run = OfflineRun(with_ground(clip, "mirrored").site, clip.videos())
    shots = (s._replace(image=cv2.flip(s.image, 1)) if s.image.size else s for s in run.shots())
    return [observation for _, observation in run.observe(shots)]


def reencoded(clip: Clip, folder: Path) -> list[Observation]:
    """Likewise of videos that went through H.264 once more, at its default quality."""
    paths = {name: folder / f"{name}.mp4" for name in clip.paths}
    for name, path in paths.items():
        with av.open(clip.paths[name]) as source, av.open(path, "w") as copy:
            before = source.streams.video[0]
            stream = copy.add_stream("libx264", before.average_rate, {"preset": "superfast"})
            stream.width, stream.height, stream.thread_count = before.width, before.height, 1
            for frame in source.decode(before):
                frame.pict_type = av.video.frame.PictureType.NONE
                copy.mux(stream.encode(frame))
            copy.mux(stream.encode(None))
    return list(replace(clip, paths=paths).observations())


def _moved(polygon: Polygon, move: Callable[[float, float], tuple[float, float]]) -> Polygon:
    return replace(polygon, points=tuple(move(x, y) for x, y in polygon.points))


def _camera(camera: Camera, across: float, scale: float) -> Camera:
    model, right, flip = camera.model, camera.image_size[0] - 1, np.diag([-1.0, 1, 1])
    assert isinstance(model, Perspective)
    if across > 0:
        return replace(camera, fitted=replace(model, position=scale * model.position))
    lens = replace(model.lens, centre=(right - model.lens.centre[0], model.lens.centre[1]))
    if lens.tangential[1]:  # p2, which pushes sideways
        k = lens.coefficients
        lens = replace(lens, coefficients=(*k[:3], -k[3], *k[4:]))
    fitted = Perspective(lens, flip @ model.rotation @ flip, flip @ model.position)
    ignore = tuple(_moved(p, lambda x, y: (right - x, y)) for p in camera.ignore)
    return replace(camera, ignore=ignore, fitted=fitted)
