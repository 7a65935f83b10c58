import json
import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest

pytest.importorskip("onnx")
pytest.importorskip("onnxruntime")

import onnx
import onnxruntime
from tiny_detectors import (
    CENTRED,
    FAMILIES,
    IMAGENET_RED,
    ONE,
    RED,
    SCORE,
    linear_model,
    name_classes,
    tiny_detector,
)

from hmm_tracker.boxes.crop import area_crop
from hmm_tracker.boxes.labels import class_name
from hmm_tracker.detection import Detector
from hmm_tracker.errors import InputError

FAR = ((-2, 40), (2, 40), (2, 60), (-2, 60))
"""An area that fills a small part of the picture."""


def picture(*box, scale=1):
    """Red in `box`, and blue where a wrong channel order would find it."""
    image = np.full((360, 640, 3), 90, np.uint8)
    image[300:350, 20:80] = RED[::-1]
    if box:
        left, top, width, height = box
        image[top : top + height, left : left + width] = RED
    return cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_NEAREST)


def refusal(site, model):
    with pytest.raises(InputError) as caught:
        Detector(site, "cam", str(model))
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("size", [(192, 192), (256, 128)])
@pytest.mark.parametrize("family", FAMILIES)
def test_each_layout_gives_the_box_its_class_and_its_score(street, tmp_path, family, size):
    detector = Detector(street(), "cam", tiny_detector(tmp_path / "m.onnx", family, "bus", size))
    (box,) = detector.detect(picture(400, 150, 120, 80))
    assert box[:2] == ("bus", SCORE)
    assert box[2:] == pytest.approx((400, 150, 120, 80), abs=6)
    assert detector.detect(picture()) == ()


@pytest.mark.parametrize("scale", [0.5, 1, 3])
def test_the_crop_finds_a_far_object_that_the_whole_picture_loses(street, tmp_path, scale):
    site, model = street(FAR), tiny_detector(tmp_path / "m.onnx", size=(64, 64))
    far = picture(316, 106, 8, 6, scale=scale)
    (box,) = Detector(site, "cam", model).detect(far)
    assert box[2:] == pytest.approx((316, 106, 8, 6), abs=1.5)
    assert Detector(replace(site, area=None), "cam", model).detect(far) == ()


@pytest.mark.parametrize("seed", range(10))
def test_the_crop_holds_whatever_stands_in_the_area_and_is_in_view(street, seed):
    random = np.random.default_rng(seed)
    x, y = random.uniform((-8, -10), (4, 30))  # some areas reach behind the camera
    site = street([(x, y), (x + 6, y), (x + 6, y + 30), (x, y + 30)], ["pedestrian", "bus"])
    points = random.uniform((x - 1, y - 1, 0), (x + 7, y + 31, 3.1), (5000, 3))
    pixels = site.camera("cam").model.project(points) + 0.5
    pixels = pixels[np.all((pixels > 0) & (pixels < (640, 360)), axis=1)]
    crop = area_crop(site, site.camera("cam"))
    assert len(pixels) > 100
    assert np.all((pixels >= crop[:2]) & (pixels <= np.add(crop[:2], crop[2:])))


def test_a_box_cut_by_the_crop_is_dropped_and_one_cut_by_the_picture_is_kept(street, tmp_path):
    model = tiny_detector(tmp_path / "m.onnx", size=(192, 192))
    cropped = Detector(street(FAR), "cam", model)
    assert cropped.detect(picture(round(cropped.crop.left) - 10, 100, 30, 12)) == ()
    (box,) = Detector(street(), "cam", model).detect(picture(560, 200, 80, 60))
    assert box.left + box.width == pytest.approx(640, abs=0.1)


def test_a_grey_picture_and_a_half_precision_model_are_taken(street, tmp_path):
    detector = Detector(street(), "cam", tiny_detector(tmp_path / "m.onnx", "yolov8", half=True))
    assert len(detector.detect(picture(400, 150, 120, 80))) == 1
    assert detector.detect(picture()[..., 0]) == ()
    with pytest.raises(InputError, match="calibrated at 640x360"):
        detector.detect(np.zeros((480, 640, 3), np.uint8))


def test_a_free_input_takes_the_shape_of_the_crop(street, tmp_path):
    fixed = np.outer([0.5, 0.5, 0.25, 0.25], ONE)[None]
    path = tmp_path / "m.onnx"
    model = onnx.load(
        linear_model(path, {"logits": -np.tile(ONE, (1, 80, 1)), "pred_boxes": fixed}, (1, 1))
    )
    for side, name in zip(model.graph.input[0].type.tensor_type.shape.dim[2:], "hw", strict=True):
        side.dim_param = name
    onnx.save(model, path)
    detector = Detector(street(), "cam", path)
    assert str(detector).startswith("DETR at 960x448")
    (box,) = detector.detect(picture())
    assert (box.left, box.width) == (240, 160)


def test_overlapping_boxes_are_one_object_whatever_their_classes(street, tmp_path):
    rows = [(10, 10, 40, 40, 0.6, 0), (11, 10, 40, 41, 0.8, 1), (50, 10, 80, 40, 0.3, 0)]
    rows += [(50, 42, 60, 50, 0.05, 0), (np.nan, 0, 9, 9, 0.9, 0), (82, 10, 90, 40, 0.9, 2)]
    names = {"names": "['car', 'truck', 'kite']"}
    model = linear_model(tmp_path / "m.onnx", {"out": np.multiply.outer(rows, ONE)}, metadata=names)
    found = Detector(street(), "cam", model).detect(picture())
    assert [box[:2] for box in found] == [("truck", 0.8), ("car", 0.3)]


@pytest.mark.parametrize("family", ["yolov8", "yolox", "rt-detr"])
def test_a_model_of_other_classes_serves_a_site_that_has_them(street, tmp_path, family):
    names = ("Pallet", "Fork lift")
    model = tiny_detector(tmp_path / "onnx" / "m.onnx", family, "Fork lift", names=names)
    site = street(classes=[{"name": "fork_lift", "size": [2.5, 1.2, 2.2]}])
    if family != "yolov8":
        assert "has 2 classes, which are not COCO's" in refusal(site, model)
        name_classes(tmp_path, names, do_normalize=False)
    (box,) = Detector(site, "cam", model).detect(picture(400, 150, 120, 80))
    assert box.class_name == "fork_lift"
    assert "finds Pallet, Fork lift, but none of the site's classes" in refusal(street(), model)


def finds(site, model):
    return [
        box.class_name for box in Detector(site, "cam", model).detect(picture(400, 150, 120, 80))
    ]


OBJECTS = ("None", "Person", "Sneakers", "Chair", "Hat", "Car", "SUV", "Van", *["Cup"] * 358)
"""Like Objects365, whose shoes have the number of COCO's car."""


@pytest.mark.parametrize("family", ["d-fine", "rt-detr"])
@pytest.mark.parametrize(
    ("name", "found"), [("Car", ["car"]), ("SUV", ["car"]), ("Van", ["truck"]), ("Sneakers", [])]
)
def test_a_detr_of_other_classes_has_its_own_names_or_is_refused(
    street, tmp_path, family, name, found
):
    model = tiny_detector(tmp_path / "m.onnx", family, name, names=OBJECTS)
    assert "list them in a config.json" in refusal(street(), model)
    name_classes(tmp_path, OBJECTS)
    if family == "rt-detr":
        assert "does not say how it wants its pictures" in refusal(street(), model)
        name_classes(tmp_path, OBJECTS, model_type="d_fine")
    assert finds(street(), model) == found


def test_a_d_fine_of_few_classes_is_not_taken_for_cocos(street, tmp_path):
    model = tiny_detector(tmp_path / "m.onnx", "d-fine", names=("car", "truck", "person"))
    assert "seems to have 3 classes" in refusal(street(), model)


@pytest.mark.parametrize("family", ["d-fine", "rt-detr"])
@pytest.mark.parametrize(
    ("settings", "red"),
    [
        ({"do_normalize": True}, IMAGENET_RED),
        ({"do_normalize": True, "image_mean": 0.5, "image_std": [0.25] * 3}, (2, -2, -2)),
        ({"do_rescale": False}, (255, 0, 0)),
    ],
)
def test_a_detrs_pictures_are_prepared_as_it_says(street, tmp_path, family, settings, red):
    model = tiny_detector(tmp_path / "m.onnx", family, colour=red)
    assert finds(street(), model) == []
    (tmp_path / "preprocessor_config.json").write_text(json.dumps(settings))
    assert finds(street(), model) == ["car"]


@pytest.mark.parametrize("count", [2, 79, 90])
@pytest.mark.parametrize("named", ["metadata", "config.json"])
def test_a_fine_tuned_rf_detr_has_one_logit_to_spare(street, tmp_path, count, named):
    names = ["bus", "car", *(f"other {n}" for n in range(count - 2))]
    path = tiny_detector(tmp_path / "m.onnx", "rf-detr", names=names)
    if count != 90:
        assert "list them in a config.json" in refusal(street(), path)
    if named == "metadata":
        contract = {"class_id_to_name": dict(enumerate(names)), "variant": None}
        model = onnx.load(path)
        onnx.helper.set_model_props(model, {"rfdetr_inference": json.dumps(contract)})
        onnx.save(model, path)
    else:
        name_classes(tmp_path, names)
    assert finds(street(), path) == ["car"]


@pytest.mark.parametrize("family", ["yolov8", "yolov5", "yolox"])
@pytest.mark.parametrize("strides", [(4, 8, 16, 32), (4, 8, 16), (8, 16, 32, 64)])
def test_yolos_with_other_feature_maps(street, tmp_path, family, strides):
    model = tiny_detector(tmp_path / "m.onnx", family, size=(192, 128), strides=strides)
    (box,) = Detector(street(), "cam", model).detect(picture(400, 150, 120, 80))
    assert (box.class_name, *box[2:]) == pytest.approx(("car", 400, 150, 120, 80), abs=6)


def test_what_is_no_detector_is_refused_in_one_line(street, tmp_path, capfd):
    site, path = street(), tmp_path / "m.onnx"
    assert "no such file; name an ONNX file" in refusal(site, path)
    assert "no such file; name an ONNX file" in refusal(site, "models/m.onnx")
    assert "holds no ONNX file" in refusal(site, tmp_path)
    whole = tiny_detector(path).read_bytes()
    for content in (b"", b"PK\x03\x04 weights", whole[: len(whole) // 2]):
        path.write_bytes(content)
        assert "no ONNX model that loads" in refusal(site, path)
    for shape in [(1000,), (50, 7), (21, 96, 96)]:
        linear_model(path, {"y": np.zeros((*shape, 8))})
        assert f"known layout: it gives y {[1, *shape]}" in refusal(site, path)
    for everywhere in (1, -4):  # YOLOX's shape, but no objectness, or logits
        linear_model(path, {"y": np.tile(everywhere * ONE, (189, 85, 1))})
        assert "known layout" in refusal(site, path)
    linear_model(path, {"y": CENTRED}, metadata={"task": "obb"})
    assert "its task is 'obb'" in refusal(site, path)
    words = onnx.helper.make_tensor_value_info("words", onnx.TensorProto.INT64, [1, 9])
    linear_model(path, {"y": CENTRED}, inputs=[words])
    assert "words [1, 9], not one picture" in refusal(site, path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("module", "model"), [("onnxruntime", "m.onnx"), ("huggingface_hub", "owner/name")]
)
def test_a_missing_extra_is_named(street, tmp_path, monkeypatch, module, model):
    tiny_detector(tmp_path / "m.onnx")
    monkeypatch.setitem(sys.modules, module, None)
    assert "pip install onnxruntime huggingface_hub" in refusal(street(), model)


def test_the_best_provider_that_starts_is_used_on_one_thread(street, tmp_path, monkeypatch):
    tried, real = [], onnxruntime.InferenceSession

    def session(path, options, providers):
        tried.append((providers[0], options.intra_op_num_threads))
        if providers[0] != "CPUExecutionProvider":
            raise RuntimeError("no driver")
        return real(path, options, providers)

    installed = ["CUDAExecutionProvider", "AzureExecutionProvider", "CPUExecutionProvider"]
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: installed)
    monkeypatch.setattr(onnxruntime, "InferenceSession", session)
    detector = Detector(street(), "cam", tiny_detector(tmp_path / "m.onnx"))
    assert tried == [("CUDAExecutionProvider", 1), ("CPUExecutionProvider", 1)]
    assert str(detector) == "YOLOX at 96x96 on CPUExecutionProvider"
    Detector(street(detector={"model": "m.onnx", "threads": 2}), "cam", "m.onnx")
    assert tried[-1] == ("CPUExecutionProvider", 2)


def test_labels_become_cocos_names():
    labels = ["0", " 2", "7.0", "79", "80", "-1", "Motorbike", "TRAFFIC_LIGHT", "Van"]
    names = [
        "person",
        "car",
        "truck",
        "toothbrush",
        "80",
        "-1",
        "motorcycle",
        "traffic light",
        "truck",
    ]
    assert [class_name(label, None) for label in labels] == names
