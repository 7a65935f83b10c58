"""The accuracy table's totals, with some slack. benchmarks/accuracy prints the whole table."""

from dataclasses import replace

import pytest

from benchmarks.accuracy import scoring, synthetic, table
from benchmarks.accuracy.clips import clip_names, open_clip
from hmm_tracker.batch.offline import OfflineRun
from hmm_tracker.simulator import demo_site_file, traffic
from hmm_tracker.site import load_site


def totals(data, names, columns=("masks", "both")):
    rows = [table.row(data, name, columns) for name in names]
    return [table.total([row[column] for row in rows]) for column in columns]


def test_traffic(data):
    names = [name for name in clip_names(data) if name.startswith("traffic/")]
    masks, both = totals(data, [*names, "radeberg"])
    assert masks["truth"] == 237
    assert masks["matched"] >= 204 and masks["extra"] <= 13, masks
    assert both["matched"] >= 226 and both["extra"] <= 13, both
    assert masks["right_class"] >= 0.9 * masks["matched"], masks
    assert both["right_class"] >= 0.9 * both["matched"], both


def test_people(data):
    names = [name for name in clip_names(data) if name.startswith("people/")]
    masks, both = totals(data, [*(name for name in names if not name.endswith("-masks")), "pets"])
    assert masks["mota"] >= 77 and masks["idf1"] >= 78, masks
    assert both["mota"] >= 83 and both["idf1"] >= 83, both


def test_many_views(data):
    names = ["people/shelf-masks", "people/pets-five-masks", "pets_two"]
    (masks,) = totals(data, names, ["masks"])
    assert masks["mota"] >= 93 and masks["idf1"] >= 94, masks


def test_a_second_view_s_wrong_clock_is_found_and_costs_little(data):
    clip = open_clip(data, "pets_two")
    late = {"view6": replace(clip.site.cameras["view6"], time_offset=0.4)}
    run = OfflineRun(replace(clip.site, cameras=clip.site.cameras | late), clip.videos())
    frames = [f for b in run.fuse(seen for _, seen in run.observe(run.shots())) for f in b.frames]
    assert scoring.pets(data, frames)["mota"] > 94
    errors = run.fusion.tracker.stats()["registration"]
    assert errors["view6"]["clock_error_s"] == pytest.approx(0.4, abs=0.1)


def test_the_highway_s_masks(data):
    assert scoring.highway_f_measure(data) >= 0.92


def test_the_95_percent_ellipse_holds_about_that_share_of_the_labels(data):
    assert scoring.pets_in_ellipse(data, open_clip(data, "pets")) == pytest.approx(0.945, abs=0.045)


def test_a_synthetic_junction():
    site = load_site(demo_site_file())
    score = synthetic.junction(site, list(traffic(site, 60)))
    movements = score["movements"]
    assert movements["matched"] == movements["truth"] >= 5, score
    assert max(movements["extra"], score["false_tracks"]) <= 1, score
    assert score["idf1"] > 93, score


def test_a_synthetic_crowd_in_plain_clothes_is_not_taken_for_shadows():
    score = synthetic.crowd(("south", "east"))
    assert score["mota"] > 72 and score["idf1"] > 70, score


def test_a_synthetic_bus_that_comes_slowly_into_view_is_seldom_split():
    passages = synthetic.lone_buses([12])
    assert all(passages) and sum(map(len, passages)) <= len(passages) + 2, passages
