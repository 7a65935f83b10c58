"""Stored boxes, and the check that they fit the picture."""

import contextlib
import itertools

import numpy as np
import pytest

from hmm_tracker.errors import InputError
from hmm_tracker.records import Detection
from hmm_tracker.results.tables import write_table
from hmm_tracker.site.classes import PRESETS
from hmm_tracker.sources.tables import detection_files
from hmm_tracker.sources.tables.detection_files import COLUMNS, detection_rows, read_detections

HEADER = "frame,class,score,left,top,width,height\n"
CAR = Detection("car", 0.5, 500.5, 200, 100, 60)


@pytest.fixture
def read(street, tmp_path):
    def read(text, size=None, site=None, encoding="utf-8"):
        site, path = site or street(classes=["car", "van", "pedestrian"]), tmp_path / "boxes.txt"
        path.write_bytes(text.encode(encoding))
        return dict(read_detections(path, site.camera("cam"), size, site))

    return read


@pytest.mark.parametrize("video_size", [(640, 360), (1920, 1080), (426, 240)])
def test_what_is_written_is_read_back_exactly(street, tmp_path, video_size):
    random, camera = np.random.default_rng(0), street().camera("cam")
    frames = {
        frame: tuple(
            Detection(name, 0.123, *random.uniform(1, (600, 320, 40, 40)).round(2).tolist())
            for name in ["car", "=1+1", "a, b"][: frame % 4]
        )
        for frame in range(0, 300, 3)
    }
    scale = np.divide(video_size, camera.image_size)
    rows = [row for item in frames.items() for row in detection_rows(*item, scale)]
    write_table(tmp_path / "boxes.csv", list(COLUMNS), rows)
    stored = read_detections(tmp_path / "boxes.csv", camera, video_size)
    assert stored == frames
    assert (stored[0], stored.get(1), stored.get(999)) == ((), None, None)
    assert (tmp_path / "boxes.csv").read_text().startswith(HEADER + "0,,,,,,\n")
    assert ",'=1+1," in (tmp_path / "boxes.csv").read_text()


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "2,car,0.5,500.5,200,100,60\n4\n",
        HEADER + "4,,,,,,\n\n2,2,50,500.5,200,100,60\n4,car,90,5,5,0,0\n",
        "Boxes\r\nFrame;Class;Score;Left;Top;Width;Height\r\n2;Car;0,5;500,5;200;100;60\r\n4;;\r\n",
        "left\ttop\twidth\theight\tid\tframe\tscore\tclass\n500.5\t200\t100\t60\t9\t2\t.5\tcar\n"
        "\t\t\t\t\t4",
    ],
)
def test_a_table_is_read_however_it_was_saved(read, text):
    assert read(text) == read(text, encoding="utf-16") == {2: (CAR,), 4: ()}


@pytest.mark.parametrize(
    "text",
    [
        "3,-1,1001,400,200,120,0.5,-1,-1,-1\n",
        "# from 1\r\n\r\n3, -1, 1001, 400, 200, 120, 0.5\r\n",
        "sep=;\n3;-1;1001;400;200;120;0,5;-1;-1;-1\n;;;\n",
        "3.0e+00 -1.0e+00 1.001e+03 4.0e+02 2.0e+02 1.2e+02 5.0e-01",
    ],
)
def test_motchallenge_counts_from_one_and_gives_no_class(read, text):
    expected = {2: (CAR._replace(class_name=""),)}
    assert read(text, (1280, 720)) == read(text, (1280, 720), encoding="utf-8-sig") == expected


def test_motchallenge_scores_on_any_scale_keep_their_order(read):
    def scores(*given):
        return [box.score for box in read("".join(f"1,-1,9,9,9,9,{s}\n" for s in given))[0]]

    assert scores(60, -0.4, 140, 3) == [0.75, 0.25, 1, 0.5]
    assert scores(-1, -1) == [1, 1]


def test_the_sites_classes_and_a_blind_detector_are_read(read):
    assert read(HEADER + "0,VAN,1,9,9,9,9")[0][0].class_name == "van"
    assert read(HEADER + "0\n5\n") == {0: (), 5: ()}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "empty"),
        (HEADER, "has no rows"),
        ("time,id,x,y\n0,1,2,3\n", "no column is named 'frame'.*must be frame,class,"),
        ("frame,class,score,x1,y1,x2,y2\n0,car,1,2,3,4,5\n", "no column is named 'left'"),
        (HEADER + "0,car,1,,3,4,5", "frame 0: a box has no left"),
        ("frame,x,y,w,h\n0,1,2,3,4\n", "no column is named"),
        (HEADER + "-1,car,1,9,9,9,9", "frames count from 0"),
        (HEADER + "0.5,car,1,9,9,9,9", "line 2: frame '0.5' is not a whole number"),
        (HEADER + "0,car,nan,9,9,9,9", "line 2: score 'nan'"),
        (HEADER + "0,car,-3,9,9,9,9", "scores run from -3"),
        (HEADER + "7,car,1,9,9,-9,9", "frame 7: a box's size is negative"),
        (HEADER + "0,Auto,1,9,9,9,9", "Auto are neither COCO's nor the site's"),
        (HEADER + "0,car,1,9,9,9,9\n0,Lkw,1,9,9,9,9", "Lkw are neither"),
        (HEADER + "0,car,1,.5,.5,.1,.1", "fractions"),
        (HEADER + "3,car,1,9,9,9,9\n" * 2001, "frame 3 has 2001 boxes, past the limit"),
        ("0,-1,9,9,9,9,1\n", "line 1: frame 0, but MOTChallenge counts whole frames from 1"),
        ("1,2,0.9,50,50,20,20\n", "lack its header"),
        ("1,-1,#DIV/0!,9,9,9,1\n2,-1,9,9,9,9,1\n", "line 1: expected frame,id"),
        ("1,-1,nan,9,9,9,1\n", "line 1: expected frame,id"),
        ("1,-1,9,9,9,9,1\n2,-1,9,9\n", "line 2: expected frame,id"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_file_is_refused_with_the_cause(read, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)


def test_rows_are_limited(read, monkeypatch):
    monkeypatch.setattr(detection_files, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="past the limit of 3 rows"):
        read(HEADER + "0\n1\n2\n3\n")


def walkers(site, scale, low=(-12, 9), high=(12, 50)):
    """A table of people between two ground corners, for a picture `scale` times the camera's."""
    ground = np.random.default_rng(1).uniform(low, high, (600, 2))
    feet, heads = (site.camera("cam").model.project(np.c_[ground, [z] * 600]) for z in (0, 1.72))
    tall = feet[:, 1] - heads[:, 1]
    boxes = np.c_[feet[:, 0] - tall / 6, heads[:, 1], tall / 3, tall]
    boxes = scale * boxes[np.all((feet > 0) & (feet < (640, 360)), axis=1)]
    return HEADER + "".join(f"{i},person,1,{','.join(map(str, b))}\n" for i, b in enumerate(boxes))


@pytest.mark.parametrize("scale", [1 / 3, 0.5, 0.6, 0.8, 1.25, 2, 3])
def test_boxes_for_another_picture_size_are_refused(read, street, scale):
    text = walkers(street(), scale)
    with pytest.raises(InputError, match="do not fit camera cam's picture of 640x360"):
        read(text)
    assert len(read(text, (round(640 * scale), round(360 * scale)))) > 400


def test_objects_that_keep_to_the_top_left_are_not_refused(read, street):
    corner = street([(-15, 30), (0, 30), (0, 50), (-15, 50)], ["pedestrian"])
    text = walkers(corner, 1, (-15, 30), (0, 50))
    assert len(read(text, site=corner)) == len(read(text)) > 400


def traffic(site, labels, convert=lambda *box: box):
    """Cars all over the picture, cut off by its edges, with the labels in turn."""
    random, rows = np.random.default_rng(2), []
    corners = np.array(list(itertools.product((-0.9, 0.9), (-2.15, 2.15), (0, 1.5))))
    for frame, label in zip(range(400), itertools.cycle(labels), strict=False):
        at = *random.uniform((-14, 9), (14, 35)), 0
        pixels = site.camera("cam").model.project(corners + at).clip(0, (640, 360))
        if np.ptp(pixels, axis=0).min() > 5:
            box = convert(*pixels.min(axis=0), *np.ptp(pixels, axis=0))
            rows.append(",".join(map(str, (frame, label, 1, *box))))
    return HEADER + "\n".join(rows)


@pytest.mark.parametrize(
    ("convert", "cause"),
    [
        (lambda x, y, w, h: (x, y, x + w, y + h), "right and bottom edges"),
        (lambda x, y, w, h: (x + w / 2, y + h / 2, w, h), "seem to be the centre"),
        (lambda x, y, w, h: (x, 360 - y - h, w, h), "upside down"),
        (lambda x, y, w, h: (y, x, h, w), "lie outside"),
    ],
)
def test_boxes_in_another_convention_are_refused(read, street, convert, cause):
    assert read(traffic(street(), ["car"]))
    with pytest.raises(InputError, match=cause):
        read(traffic(street(), ["car"], convert))


@pytest.mark.parametrize(
    ("labels", "classes", "cause"),
    [
        ("2220357", PRESETS, None),
        ("33322", PRESETS, None),
        ("3331468", PRESETS, "numbered from 1"),
        ("3338", ["car"], "numbered from 1"),
        ("5550", ["car", "pedestrian"], "there are no cars"),
        ("0001", PRESETS, "its boxes are wide"),
        (["car"], ["pedestrian"], "only car, but the site tracks pedestrian"),
        (["Lorry", "SUV", "van"], [{"name": "Pkw", "size": [4.3, 1.8, 1.5]}], None),
    ],
)
def test_classes_that_contradict_the_site_are_refused(read, street, labels, classes, cause):
    site = street(classes=classes)
    with pytest.raises(InputError, match=cause) if cause else contextlib.nullcontext():
        assert len(read(traffic(site, labels), site=site)) > 200
