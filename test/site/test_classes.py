"""What a class is follows from its size or its preset, never from its name."""

import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole
from hmm_tracker.display.drawing import class_colours, cuboid
from hmm_tracker.errors import InputError
from hmm_tracker.records import Detection
from hmm_tracker.results.turning_count import TurningCount
from hmm_tracker.simulator import MaskRenderer, PictureRenderer, traffic
from hmm_tracker.site import parse_site
from hmm_tracker.site.classes import PRESETS
from hmm_tracker.tracking import make_tracker

COCO = {"pedestrian": "person", "bicycle": "bicycle", "car": "car", "truck": "truck"}
RENAMED = {"pedestrian": "Fußgänger", "bicycle": "自転車", "car": "Bus stop", "truck": "People"}


def site_of(*classes):
    return parse_site({"version": 1, "classes": list(classes)})


@pytest.mark.parametrize(
    ("entry", "preset", "max_speed", "roof"),
    [
        ("Semi-Trailer", "semi_trailer", 35, 1),
        ({"name": "Lights", "size": [4.5, 1.8, 1.5]}, "car", 45, 0.6),
        ({"name": "Bus driver", "size": [0.6, 0.6, 1.8]}, "pedestrian", 10, 1),
        ({"name": "walker", "size": [7, 2, 2.3], "roof": 0.5}, "truck", 35, 0.5),
        ({"name": "Pkw", "preset": "car"}, "car", 45, 0.6),
        ({"name": "caravan", "preset": "Car", "size": [9, 2.2, 2.6]}, "car", 45, 0.6),
        ({"name": "car", "size": [5.2, 2, 2.2], "max_speed": "54 km/h"}, "car", 15, 0.6),
        ({"name": "van", "size": [7.4, 2.1, 2.7]}, "truck", 45, 0.8),
    ],
)
def test_what_is_left_out_comes_from_the_preset(entry, preset, max_speed, roof):
    [kind] = site_of(entry).classes
    assert (kind.preset, kind.max_speed, kind.roof) == (preset, pytest.approx(max_speed), roof)


@pytest.mark.parametrize(
    ("entry", "message"),
    [({"name": "Pkw", "preset": "cra"}, r"preset: .* mean 'car'"), ({"name": "Pkw"}, "size: miss")],
)
def test_a_class_of_no_known_kind_is_refused(entry, message):
    with pytest.raises(InputError, match=message):
        site_of(entry)


def test_a_name_in_a_table_means_the_sites_class_before_any_other():
    site = site_of({"name": "OGV 1", "size": [9, 2.5, 3.5]}, {"name": "Truck", "preset": "van"})
    names = "ogv_1", "Ogv-1", "TRUCK", "Person", "motorbike", "Semi trailer", "tractor", ""
    presets = "truck", "truck", "van", "pedestrian", "motorcycle", "semi_trailer", None, None
    assert tuple(map(site.preset_of, names)) == presets


def everything_about(names):
    """The pictures, tracks and groups of a site whose classes have these names, by preset."""
    site = make_site(
        {"a": pole((0, -18, 9), (0, 0), size=(320, 240))},
        box(-9, -6, 9, 6),
        gates={"west": box(-9, -6, -6, 6), "east": box(6, -6, 9, 6)},
        classes=[{"name": name, "preset": preset} for preset, name in names.items()],
    )
    presets = {name: preset for preset, name in names.items()}
    masks, pictures = MaskRenderer(site, "a"), PictureRenderer(site, "a")
    tracker, frames, drawn = make_tracker(site), [], []
    for index, now in enumerate(traffic(site, 12, 10, seed=3, per_minute=60, warm_up=5)):
        boxes = []
        for track in now.tracks:
            preset = presets[track.class_name]
            pixels = site.camera("a").model.project(cuboid(track, PRESETS[preset].size))
            if np.isfinite(pixels).all():
                boxes.append(Detection(COCO[preset], 0.8, *pixels.min(0), *np.ptp(pixels, axis=0)))
        frames += tracker.step(now.time, {"a": masks.render(now)}, {"a": boxes})
        drawn += [pictures.render(now).tobytes()] if index % 30 == 0 else []
    tracks = [t._replace(class_name=presets[t.class_name]) for f in frames for t in f.tracks]
    count = TurningCount(site, [], [], list(presets), {})
    groups = [[presets[name] for name in group] for group in (count.pedestrians, count.heavy)]
    return tracks, groups, drawn, list(class_colours(site).values())


def test_renaming_every_class_changes_only_the_names():
    tracks, groups, *rest = everything_about({preset: preset for preset in RENAMED})
    assert {"car", "pedestrian"} <= {track.class_name for track in tracks}
    assert groups == [["pedestrian"], ["truck"]]
    assert everything_about(RENAMED) == (tracks, groups, *rest)
