"""The real clips: where each lies in the folder of footage, and how it is tracked."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from hmm_tracker.batch.offline import PRIMING_FRAMES, Evidence, OfflineRun
from hmm_tracker.detection.pacer import Pacer
from hmm_tracker.records import Observation, TrackFrame
from hmm_tracker.site import Site, load_site
from hmm_tracker.sources.recording import Recording
from hmm_tracker.sources.tables.detection_files import read_detections
from hmm_tracker.sources.video.video_file import VideoFile
from hmm_tracker.sources.video.videos import Videos
from hmm_tracker.tracking.hmm.parameters import DEFAULTS, Parameters
from hmm_tracker.tracking.hmm.tracker import HmmTracker

SITES = {
    "pets": "pets-s2l1/site.yaml",
    "pets_two": "pets-s2l1/site-two-views.yaml",
    "wet-dusk": "wet-dusk/site.yaml",
    "roundabout": "roundabout/site.yaml",
    "radeberg": "radeberg/site.yaml",
    "highway": "highway/site.yaml",
}
"""Beside these, every folder of traffic/ and people/ is a clip."""
CAVIAR_LAG = {"EnterExitCrossingPaths1": 76, "OneLeaveShop1": 77}
"""Frames by which each clip's `front` file is behind its `cor` file."""
CAVIAR_FPS = 25


class Mode(NamedTuple):
    """What the tracker is given."""

    masks: bool = True
    box_rate: float = 0.0
    """Hz to which the stored detections are thinned."""
    box_delay: float = 0.0
    """s by which they come after their frame."""


MODES = {"masks": Mode(), "boxes": Mode(False, 1000.0), "both": Mode(True, 5.0)}


@dataclass(frozen=True)
class Clip:
    name: str
    site: Site
    paths: Mapping[str, Path]

    @property
    def drawn(self) -> bool:
        """Whether its videos are masks, and not footage."""
        return self.name.endswith("-masks")

    @property
    def detections(self) -> dict[str, Path]:
        files = {name: path.with_suffix(".detections.csv") for name, path in self.paths.items()}
        return {name: file for name, file in files.items() if file.exists()}

    def videos(self) -> Videos:
        return Videos(self.site, self.paths, masks=self.drawn)

    def tracks(self, prime: bool = False) -> list[TrackFrame]:
        return track(self.site, self.videos(), prime)

    def observations(self) -> Iterator[Observation]:
        """What the camera stages make of the videos, with every stored box."""
        stored = {
            name: read_detections(file, self.site.camera(name), VideoFile(self.paths[name]).size)
            for name, file in self.detections.items()
        }
        run = OfflineRun(self.site, self.videos(), evidence=Evidence(stored=stored))
        return (observation for _, observation in run.observe(run.shots()))

    def fused(
        self,
        observations: Iterable[Observation],
        mode: Mode = MODES["masks"],
        parameters: Parameters = DEFAULTS,
    ) -> list[TrackFrame]:
        run = OfflineRun(self.site, self.videos())
        if parameters != DEFAULTS:
            run.fusion.tracker = HmmTracker(self.site, parameters)
        pacers = {name: Pacer(mode.box_rate) for name in self.paths}
        given = (
            seen._replace(
                mask=seen.mask if mode.masks else None,
                boxes=seen.boxes if mode.box_rate and pacers[seen.camera].due(seen.stamp) else None,
            )
            for seen in observations
        )
        arriving = _delayed(given, mode.box_delay) if mode.box_delay else given
        return [frame for batch in run.fuse(arriving) for frame in batch.frames]

    def perturbed(self, thousandths: int) -> "Clip":
        """With a change of `evidence` that is too small to matter."""
        tracker = self.site.tracker
        tracker = replace(tracker, evidence=tracker.evidence * (1 + thousandths / 1000))
        return replace(self, site=replace(self.site, tracker=tracker))

    def only(self, *cameras: str) -> "Clip":
        site = replace(self.site, cameras={name: self.site.cameras[name] for name in cameras})
        return replace(self, site=site, paths={name: self.paths[name] for name in cameras})


def _delayed(observations: Iterable[Observation], delay: float) -> Iterator[Observation]:
    waiting: deque[Observation] = deque()
    for seen in observations:
        yield seen._replace(boxes=None)
        if seen.boxes is not None:
            waiting.append(Observation(seen.stamp, seen.camera, boxes=seen.boxes))
        while waiting and waiting[0].stamp + delay <= seen.stamp:
            yield waiting.popleft()


def clip_names(data: Path) -> list[str]:
    folders = [*sorted(data.glob("traffic/*/site.yaml")), *sorted(data.glob("people/*/site.yaml"))]
    return [*(file.parent.relative_to(data).as_posix() for file in folders), *SITES]


def open_clip(data: Path, name: str) -> Clip:
    """One of `clip_names` or `CAVIAR_LAG`."""
    if name not in CAVIAR_LAG:
        site = load_site(data / SITES.get(name, f"{name}/site.yaml"))
        return Clip(name, site, {c: site.path.parent / f"{c}.mp4" for c in site.cameras})
    site = load_site(Path(__file__).parent.parent / "caviar.yaml")
    front = replace(site.cameras["front"], time_offset=-CAVIAR_LAG[name] / CAVIAR_FPS)
    site = replace(site, cameras=site.cameras | {"front": front})
    return Clip(name, site, {c: data / f"caviar/{name}{c}.mpg" for c in site.cameras})


def track(site: Site, recording: Recording, prime: bool = False) -> list[TrackFrame]:
    """Every committed frame of a recording, as `hmm-tracker run` finds them."""
    run = OfflineRun(site, recording)
    for camera, foreground in run.foregrounds.items() if prime else ():
        foreground.prime(recording.sample(camera, PRIMING_FRAMES))
    batches = run.fuse(observation for _, observation in run.observe(run.shots()))
    return [frame for batch in batches for frame in batch.frames]
