"""How each real clip is scored against its labels."""

import functools
import itertools
import json
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.accuracy.clips import CAVIAR_FPS, CAVIAR_LAG, Clip, open_clip
from hmm_tracker.evaluation.event_scores import score_events
from hmm_tracker.evaluation.track_scores import score_tracks
from hmm_tracker.events import EventDetector
from hmm_tracker.foreground import Foreground
from hmm_tracker.records import Event, Floats, Track, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.site.coverage import sees
from hmm_tracker.site.geometry import Polygon
from hmm_tracker.sources.tables.rows import read_rows
from hmm_tracker.sources.tables.track_table import TrackTable
from hmm_tracker.sources.video.videos import Videos
from hmm_tracker.tracking import make_tracker

Score = dict[str, Any]

PETS_REGION = -14.0696, 4.9813, -14.274, 1.7335
"""Milan's tracking area, in which published results are scored: x0, x1, y0, y1."""

RADEBERG_LINES = {
    "south": ((12.3, -8.1), (-15.4, -8.0)),
    "west": ((-15.4, -8.0), (-10.2, 11.0)),
    "north": ((-10.2, 11.0), (21.4, 6.6)),
    "east": ((21.4, 6.6), (12.3, -8.1)),
}
"""The labels give the times at which these were crossed. Together they enclose the junction."""

HIGHWAY_SECTION, HIGHWAY_LANES, HIGHWAY_FIRST, HIGHWAY_FPS = 9.7, (13, 9), 469, 30
"""The y at which vehicles are counted, the model-labelled count in the left and the right lane,
and the first frame with labelled masks."""

CAVIAR_DOOR = {
    "EnterExitCrossingPaths1": (("exit", 227), ("entry", 244)),
    "OneLeaveShop1": (("entry", 168),),
}
"""Model-labelled: the `front` frame in which someone is on the shop's threshold. Whoever goes into
the shop makes an `exit` from the corridor."""


def events_of(site: Site, frames: Iterable[TrackFrame]) -> list[Event]:
    detector = EventDetector(site)
    return [event for frame in frames for event in detector.step(frame)] + detector.flush()


def paths_of(frames: Iterable[TrackFrame]) -> list[tuple[str, Floats]]:
    """Each track's last class, and its rows of time, x, y."""
    rows, classes = defaultdict(list), {}
    for frame in frames:
        for track in frame.tracks:
            rows[track.id].append((frame.time, track.x, track.y))
            classes[track.id] = track.class_name
    return [(classes[key], np.array(rows[key])) for key in sorted(rows)]


def score(data: Path, clip: Clip, frames: Sequence[TrackFrame]) -> Score:
    """Of any of `clip_names`: counts of vehicles, or MOTA and IDF1."""
    if (data / clip.name / "passages.csv").exists():
        events = events_of(clip.site, frames)
        return passages(data / clip.name, events) | {"stray": stray_tracks(frames, events)}
    if clip.name.startswith("people/"):
        return people(data / clip.name, frames)
    if clip.name == "highway":
        return highway(frames)
    return radeberg(data, frames) if clip.name == "radeberg" else pets(data, frames)


def passages(folder: Path, events: Iterable[Event]) -> Score:
    """Vehicles' movements between the right gates, within 1.5 s of a label.

    One that matches a doubtful label counts neither way.
    """
    sure, doubtful = (
        _labels(file, "time") if file.exists() else []
        for file in (folder / "passages.csv", folder / "doubtful.csv")
    )
    found = [event for event in events if event.class_name != "pedestrian"]
    extra = score_events(found, sure + doubtful, 1.5)["movement"]["extra"]
    return score_events(found, sure, 1.5)["movement"] | {"extra": extra}


def stray_tracks(frames: Sequence[TrackFrame], events: Iterable[Event]) -> Counter[str]:
    """By class, the tracks that no passage accounts for: false ones, and parts of broken ones.

    Those are all pedestrians, who have no labels, and the vehicles that make no movement although
    neither end of the clip cuts them off.
    """
    classes = {track.id: track.class_name for frame in frames for track in frame.tracks}
    ends = (f for f in frames if not frames[0].time + 1 < f.time < frames[-1].time - 1)
    known = {track.id for frame in ends for track in frame.tracks}
    known |= {event.id for event in events if event.type == "movement"}
    return Counter(c for key, c in classes.items() if c == "pedestrian" or key not in known)


def region_of(folder: Path) -> Polygon:
    """In which people are labelled."""
    if not (folder / "region.json").exists():
        x0, x1, y0, y1 = PETS_REGION
        return Polygon(((x0, y0), (x1, y0), (x1, y1), (x0, y1)))
    return Polygon(tuple(map(tuple, json.loads((folder / "region.json").read_text())["polygon"])))


def people(folder: Path, frames: Iterable[TrackFrame]) -> Score:
    """On the ground, at the labelled times and inside the scene's region."""
    region = region_of(folder)

    def inside(frame: TrackFrame) -> TrackFrame:
        kept = region.contains(np.reshape([(t.x, t.y) for t in frame.tracks], (-1, 2)))
        return TrackFrame(frame.time, tuple(itertools.compress(frame.tracks, kept)))

    return score_tracks(map(inside, frames), map(inside, truth_of(folder)))


def pets(data: Path, frames: Sequence[TrackFrame], start: float = 0.0) -> Score:
    """`score_tracks` from `start` on."""
    truth = [frame for frame in truth_of(data / "pets-s2l1") if frame.time >= start]
    return score_tracks(frames, truth, PETS_REGION)


def pets_ids_kept(
    data: Path, frames: Sequence[TrackFrame], start: float, end: float
) -> tuple[int, int]:
    """Of the people who stay in view 6 from `start` to `end`: how many keep their id, and all."""
    site, truth = open_clip(data, "pets_two").site, truth_of(data / "pets-s2l1")
    assert site.area
    around = [frame for frame in truth if start - 1 <= frame.time < end + 1]
    before = owners(frames, [frame for frame in around if frame.time < start])
    after = owners(frames, [frame for frame in around if frame.time >= end])
    kept = []
    for person in {track.id for track in around[0].tracks}:
        path = np.array([(f.time, t.x, t.y) for f in around for t in f.tracks if t.id == person])
        in_gap = path[(start <= path[:, 0]) & (path[:, 0] < end), 1:]
        stays = len(path) == len(around) and site.area.contains(path[:, 1:]).all()
        if stays and sees(site.cameras["view6"], in_gap, 0.9).all():
            kept.append(person in before and before[person] == after.get(person))
    return sum(kept), len(kept)


def pets_in_ellipse(data: Path, clip: Clip) -> float:
    """The share of the labels that lie in the 95 % ellipse of a live track within 1 m of them."""
    tracker, truth, inside = make_tracker(clip.site), truth_of(data / "pets-s2l1"), []
    for seen, wanted in zip(clip.observations(), truth, strict=True):
        assert seen.mask is not None
        tracker.step(seen.stamp, {seen.camera: seen.mask})
        live = tracker.live()
        for label, track in matched_pairs(wanted, live):
            error = np.array([label.x - track.x, label.y - track.y])
            square = error @ np.linalg.solve(live.beliefs[track.id].covariance[:2, :2], error)
            inside.append(square <= -2 * np.log(0.05))
    return float(np.mean(inside))


def matched_pairs(wanted: TrackFrame, found: TrackFrame) -> list[tuple[Track, Track]]:
    """One to one, within 1 m."""
    a, b = (np.reshape([(t.x, t.y) for t in f.tracks], (-1, 2)) for f in (wanted, found))
    apart = np.linalg.norm(a[:, None] - b, axis=2)
    pairs = zip(*linear_sum_assignment(np.where(apart > 1, 1e3, apart)), strict=True)
    return [(wanted.tracks[i], found.tracks[j]) for i, j in pairs if apart[i, j] <= 1]


def owners(frames: Sequence[TrackFrame], truth: Iterable[TrackFrame]) -> dict[int, int]:
    """For each true id, the track that is most often matched to it, one to one within 1 m."""
    times = np.array([frame.time for frame in frames])
    votes: dict[int, Counter[int]] = defaultdict(Counter)
    for wanted in truth:
        for label, track in matched_pairs(wanted, frames[int(abs(times - wanted.time).argmin())]):
            votes[label.id][track.id] += 1
    return {key: counts.most_common(1)[0][0] for key, counts in votes.items()}


def radeberg(data: Path, frames: Sequence[TrackFrame]) -> Score:
    """Movements between the right lines that end within 1.5 s of a label.

    Pedestrians have no labels, nor has whoever is on the junction as the clip starts or ends.
    """
    truth = _labels(data / "radeberg/corner_truth.csv", "time_out")
    junction = Polygon(tuple(start for start, _ in RADEBERG_LINES.values()))
    whole: list[Event] = []
    cut_off: list[Event] = []
    for name, path in paths_of(frames):
        path = path[junction.contains(path[:, 1:])]
        if len(path) and name != "pedestrian":
            ends = {"from": _nearest_line(path[0, 1:]), "to": _nearest_line(path[-1, 1:])}
            cut = path[0, 0] <= frames[0].time + 0.5 or path[-1, 0] >= frames[-1].time - 0.45
            (cut_off if cut else whole).append(Event(path[-1, 0], "movement", 0, name, 0, 0, ends))
    score = score_events(whole + cut_off, truth, 1.5)["movement"]
    return score | {"extra": score_events(whole, truth, 1.5)["movement"]["extra"]}


def highway(frames: Sequence[TrackFrame]) -> Score:
    """The vehicles that pass the section in each lane while there are labels."""
    lanes = [0, 0]
    for _, path in paths_of(frames):
        passing = int((path[:, 2] < HIGHWAY_SECTION).argmax())
        if passing and path[passing, 0] >= (HIGHWAY_FIRST - 0.01) / HIGHWAY_FPS:
            lanes[int(path[passing, 1] >= 0)] += 1
    miscounted = int(abs(np.subtract(lanes, HIGHWAY_LANES)).sum())
    return {"left": lanes[0], "right": lanes[1], "miscounted": miscounted}


def highway_f_measure(data: Path, mog2: bool = False) -> float:
    """Of masks at full size and thresholded at 128, by CDnet's rules: shadow is background.

    With `mog2`, the masks are those of OpenCV's MOG2 with its defaults, and not ours.
    """
    clip = open_clip(data, "highway")
    ours, theirs = Foreground(clip.site, "road"), cv2.createBackgroundSubtractorMOG2()
    hits = errors = 0
    with zipfile.ZipFile(data / "highway/masks.zip") as archive:
        for index, shot in enumerate(Videos(clip.site, clip.paths).shots()):
            mask = theirs.apply(shot.image) if mog2 else ours.step(shot.stamp, shot.image)
            if index >= HIGHWAY_FIRST:
                stored = np.frombuffer(archive.read(f"groundtruth/gt{index + 1:06}.png"), np.uint8)
                truth: Any = cv2.imdecode(stored, cv2.IMREAD_GRAYSCALE)
                found = cv2.resize(mask, truth.shape[::-1]) >= 128
                hits += np.count_nonzero(found & (truth == 255))
                errors += np.count_nonzero(np.where(found, truth <= 50, truth == 255))
    return 2 * hits / (2 * hits + errors)


def caviar(name: str, site: Site, frames: Sequence[TrackFrame]) -> Score:
    """Entries and exits at the shop's gate within 1 s of a label, and how late each one is."""
    found = [e for e in events_of(site, frames) if e.fields.get("gate") == "shop"]
    errors = []
    for kind, frame in CAVIAR_DOOR[name]:
        time = (frame - CAVIAR_LAG[name]) / CAVIAR_FPS
        near = [e for e in found if e.type == kind and abs(e.time - time) <= 1]
        if near:
            found.remove(near[0])
            errors.append(near[0].time - time)
    return {"truth": len(CAVIAR_DOOR[name]), "errors_s": errors, "extra": len(found)}


@functools.cache
def truth_of(folder: Path) -> list[TrackFrame]:
    return list(TrackTable(folder / "truth.csv").frames())


def _labels(file: Path, time_column: str) -> list[Event]:
    rows = read_rows(file, {time_column: float, "class": str, "from": str, "to": str})
    return [Event(t, "movement", 0, name, 0, 0, {"from": a, "to": b}) for t, name, a, b in rows]


def _nearest_line(point: Floats) -> str:
    return min(RADEBERG_LINES, key=lambda n: float(Polygon(RADEBERG_LINES[n]).distance(point)))
