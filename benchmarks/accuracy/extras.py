"""Further checks of accuracy. Each function yields rows: the data, and a result."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.accuracy import reliability, scoring, synthetic
from benchmarks.accuracy.clips import CAVIAR_LAG, MODES, clip_names, open_clip
from benchmarks.accuracy.scoring import Score
from benchmarks.accuracy.table import cell, total
from hmm_tracker.calibration.camera_model import Perspective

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


def disagreeing(data: Path) -> Rows:
    clip = open_clip(data, "pets_two")
    seen, second = list(clip.observations()), clip.site.cameras["view6"]
    model = second.model
    assert isinstance(model, Perspective)
    late = [replace(second, time_offset=offset) for offset in (0.4, -0.4)]
    steps = (0.3, 0, 0), (-0.3, 0, 0), (0, 0.3, 0), (0, -0.3, 0)
    moved = [replace(second, fitted=replace(model, position=model.position + s)) for s in steps]
    for fault, cameras in ("0.4 s off, each way", late), ("0.3 m off, in four directions", moved):
        sites = (replace(clip.site, cameras=clip.site.cameras | {"view6": c}) for c in cameras)
        scores = (scoring.pets(data, replace(clip, site=site).fused(seen)) for site in sites)
        yield f"`pets_two`, with view 6 {fault}", cell(*scores)


def beams(data: Path) -> Rows:
    """And the same without colours. Each total is over three small perturbations."""
    clips = [open_clip(data, name) for name in clip_names(data) if not name.endswith("-masks")]
    scores: dict[tuple[str, str], dict[int, list[Score]]] = defaultdict(lambda: defaultdict(list))
    for clip in (c for c in clips if c.name.startswith(("traffic/", "people/", "pets"))):
        group = "Traffic" if clip.name.startswith("traffic/") else "People"
        seen = list(clip.observations())
        narrow = replace(clip, site=replace(clip.site, tracker=replace(clip.site.tracker, beam=1)))
        grey = [each._replace(colours=None) for each in seen]
        for case, (tried, given) in {
            "`beam: 1`": (narrow, seen),
            "no colours": (clip, grey),
        }.items():
            for i in range(3):
                frames = tried.perturbed(i).fused(given)
                scores[group, case][i].append(scoring.score(data, clip, frames))
    for (group, case), runs in scores.items():
        yield f"{group}, {case}", cell(*map(total, runs.values()))


def confidence(data: Path) -> Rows:
    names = [n for n in clip_names(data) if n.startswith(("people/", "pets")) and "-masks" not in n]
    found = []
    for clip in (open_clip(data, name) for name in names):
        seen = list(clip.observations())
        for mode in MODES["masks"], MODES["both"]:
            found.append(reliability.outcomes(data, clip, clip.fused(seen, mode)))
    for name, outcomes in zip(("existence", "join"), zip(*found, strict=True), strict=True):
        for stated, result in reliability.table([*itertools.chain(*outcomes)]):
            yield f"`{name}` {stated}", result


def overhead(_: Path) -> Rows:
    score, proven = synthetic.paper_s_junction()
    proof = "proven optimal" if proven else "not proven optimal"
    result = f"{score['matched']} of {score['truth']}, {score['extra']} extra; {proof}"
    yield "Synthetic: a junction from above, in the exact mode with a beam of 20", result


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
        (disagreeing, beams, confidence, overhead, junction, crowd, buses, handover),
    )
    for check in checks
}
