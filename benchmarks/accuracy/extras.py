"""Further checks of accuracy. Each function yields rows: the data, and a result."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.accuracy import scoring, synthetic
from benchmarks.accuracy.clips import CAVIAR_LAG, MODES, clip_names, open_clip
from benchmarks.accuracy.table import cell, total

Rows = Iterator[tuple[str, str]]
GAPS, GAP_LENGTH = (20, 40, 60, 80), 3


def exact(data: Path) -> Rows:
    clip = open_clip(data, "pets")
    settings = replace(clip.site.tracker, exact=True, cell_size=0.3, beam=8, max_rate=7.5)
    frames = replace(clip, site=replace(clip.site, tracker=settings)).tracks()
    yield "`pets`, the exact mode: 0.3 m cells, a beam of 8", cell(scoring.pets(data, frames))


def primed(data: Path) -> Rows:
    yield "`pets`, `--prime`", cell(scoring.pets(data, open_clip(data, "pets").tracks(prime=True)))


def added_cameras(data: Path) -> Rows:
    for name in "people/shelf-masks", "people/pets-five-masks":
        clip, cells = open_clip(data, name), []
        seen, cameras = list(clip.observations()), list(clip.paths)
        for count in range(1, len(cameras) + 1):
            part = clip.only(*cameras[:count])
            frames = part.fused(each for each in seen if each.camera in part.paths)
            cells.append(cell(scoring.score(data, clip, frames)))
        yield f"`{name}`, one camera more each time", "; ".join(cells)


def withheld(data: Path) -> Rows:
    clip = open_clip(data, "pets_two")
    frames = clip.fused(
        seen
        for seen in clip.observations()
        if seen.camera != "view1" or not any(0 <= seen.stamp - gap < GAP_LENGTH for gap in GAPS)
    )
    counts = [scoring.pets_ids_kept(data, frames, gap, gap + GAP_LENGTH) for gap in GAPS]
    kept, people = map(sum, zip(*counts, strict=True))
    what = f"`pets_two`, view 1 withheld for {GAP_LENGTH} s, {len(GAPS)} times"
    yield what, f"{kept} of {people} keep their id"


def bad_detectors(data: Path) -> Rows:
    scores = defaultdict(list)
    for name in (name for name in clip_names(data) if name.startswith("traffic/")):
        clip = open_clip(data, name)
        seen = list(clip.observations())
        blind = [each._replace(boxes=()) for each in seen]
        dying = [each._replace(boxes=None) if each.stamp > 2 else each for each in seen]
        for fault, frames in {
            "no detector": clip.fused(seen),
            "a blind detector": clip.fused(blind, MODES["both"]),
            "one that dies after 2 s": clip.fused(dying, MODES["both"]),
            "one that is 1 s late": clip.fused(seen, MODES["both"]._replace(box_delay=1.0)),
        }.items():
            scores[fault].append(scoring.score(data, clip, frames))
    for fault, each in scores.items():
        yield f"Traffic, {fault}", cell(total(each))


def ellipses(data: Path) -> Rows:
    share = scoring.pets_in_ellipse(data, open_clip(data, "pets"))
    yield "`pets`, labelled positions in the live 95 % ellipse", f"{100 * share:.1f} %"


def highway_masks(data: Path) -> Rows:
    ours, mog2 = (scoring.highway_f_measure(data, mog2) for mog2 in (False, True))
    yield "`highway`, masks", f"F-measure {ours:.3f} (OpenCV's MOG2: {mog2:.3f})"


def doors(data: Path) -> Rows:
    for name in CAVIAR_LAG:
        clip = open_clip(data, name)
        score = scoring.caviar(name, clip.site, clip.tracks())
        result = f"{len(score['errors_s'])} of {score['truth']}, {score['extra']} extra"
        yield f"CAVIAR {name}, the shop's entries and exits within 1 s", result


def junction(data: Path) -> Rows:
    score = synthetic.replayed_junction(data, 15 * 60)
    movements, false, true = score["movements"], score["false_tracks"], score["truth_tracks"]
    result = f"{cell(movements)} of {movements['truth']}; {false} false tracks beside {true} true"
    yield "Synthetic: 15 minutes of Radeberg's tracks, two views", result


def crowd(_: Path) -> Rows:
    both, *alone = map(cell, map(synthetic.crowd, [("south", "east"), ("south",), ("east",)]))
    yield "Synthetic: a crowd, two low views", f"{both}; alone {alone[0]} and {alone[1]}"
    yield "Synthetic: that crowd, one view 0.3 m off", cell(synthetic.crowd(("south", "east"), 0.3))


def buses(_: Path) -> Rows:
    passages = synthetic.lone_buses()
    right, split = passages.count(["bus"]), sum(len(classes) > 1 for classes in passages)
    yield f"Synthetic: {len(passages)} lone buses, side on", f"{right} right; {split} split"


def handover(_: Path) -> Rows:
    kept, people = synthetic.handover()
    yield "Synthetic: two views that only touch", f"{kept} of {people} keep their id"


CHECKS = {
    check.__name__: check
    for checks in (
        (exact, primed, added_cameras, withheld, bad_detectors, ellipses, highway_masks, doors),
        (junction, crowd, buses, handover),
    )
    for check in checks
}
