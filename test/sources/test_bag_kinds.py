"""Bags as cameras, detectors and recorders make them."""

import contextlib
import sqlite3

import av
import numpy as np
import pytest
from bag_maker import header, image, make, write_bag

from hmm_tracker.errors import InputError
from hmm_tracker.records import Detection
from hmm_tracker.site import parse_site
from hmm_tracker.sources.bags.bag import Bag
from hmm_tracker.sources.messages.boxes import encode_boxes

T0 = 1_700_000_000.0
TIMES = [T0 + index / 10 for index in range(30)]
GREY = np.tile(np.linspace(0, 255, 128).astype(np.uint8), (72, 1))


def site(**keys):
    camera = {"image_size": [128, 72], "calibration": {"metres_per_pixel": 0.1}} | keys
    return parse_site({"version": 1, "cameras": {"a": camera}, "classes": ["car", "pedestrian"]})


def stamps(path):
    return [round(shot.stamp - T0, 3) + T0 for shot in Bag(site(), path).shots()]


def plain():
    return [("/a/image_raw", time, image(time, GREY)) for time in TIMES]


@pytest.mark.parametrize("stuck", [0.0, 12.5])
def test_stamps_that_never_change_give_way_to_the_times_of_recording(tmp_path, caplog, stuck):
    rows = [("/a/image_raw", time, image(stuck, GREY)) for time in TIMES]
    assert stamps(write_bag(tmp_path / "bag", rows)) == TIMES
    assert caplog.text.count("the times at which it was recorded are used") == 1


@pytest.mark.parametrize("bits", [10, 12, 14, 16])
@pytest.mark.parametrize("encoding", ["mono16", "16UC1"])
def test_16_bit_pictures_are_scaled_to_the_bits_in_use(tmp_path, bits, encoding):
    wide = GREY.astype("<u2") << bits - 8
    path = write_bag(tmp_path / "bag", [("/a/image", T0, image(T0, wide, encoding))])
    [shot] = Bag(site(), path).shots()
    assert np.abs(shot.image.astype(int) - GREY).max() <= 2


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
def test_a_sound_bag_is_read_whatever_its_metadata_says(tmp_path, storage, compression):
    path = write_bag(tmp_path / "bag", plain(), storage, compression)
    [file], metadata = path.glob("bag*"), path / "metadata.yaml"
    assert stamps(path) == stamps(file) == TIMES
    metadata.write_text(metadata.read_text().replace("storage_identifier: ", "was: "))
    assert stamps(path) == TIMES
    metadata.unlink()
    assert stamps(path) == TIMES


def test_the_parts_of_a_split_bag_are_read_in_order(tmp_path):
    for part in range(12):
        [file] = write_bag(tmp_path / str(part), plain()[part : part + 1]).glob("*.mcap")
        file.rename(tmp_path / f"bag_{part}.mcap")
    assert stamps(tmp_path) == TIMES[:12]


def packets(codec, b_frames):
    """The index and the bytes of each packet of a picture that gets brighter."""
    encoder = av.CodecContext.create(codec, "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.framerate = 128, 72, "yuv420p", 10
    settings = f"keyint=10:min-keyint=10:scenecut=0:bframes={b_frames}:b-adapt=0:open-gop=0"
    encoder.options = {f"{codec[3:]}-params": settings + ":log-level=none" * (codec == "libx265")}
    made = []
    for index in range(len(TIMES)):
        frame = av.VideoFrame.from_ndarray(np.full((72, 128, 3), 8 * index, np.uint8), "bgr24")
        frame.pts = index
        made += encoder.encode(frame)
    return [
        (packet.pts, np.frombuffer(bytes(packet), np.uint8)) for packet in made + encoder.encode()
    ]


def video(kind, stamp, codec, data):
    name = {"libx264": "h264", "libx265": "h265"}[codec]
    if kind == "foxglove_msgs/CompressedVideo":
        return make(kind, timestamp=header(stamp).stamp, format=name, data=data)
    named = {"format": name} if kind.startswith("sensor") else {"encoding": codec}
    return make(kind, header=header(stamp), data=data, **named)


@pytest.mark.parametrize(
    ("kind", "codec", "b_frames", "own_stamps"),
    [
        ("foxglove_msgs/CompressedVideo", "libx264", 0, True),
        ("foxglove_msgs/CompressedVideo", "libx264", 2, False),
        ("ffmpeg_image_transport_msgs/FFMPEGPacket", "libx264", 2, True),
        ("ffmpeg_image_transport_msgs/FFMPEGPacket", "libx265", 0, True),
        ("sensor_msgs/CompressedImage", "libx264", 0, True),
    ],
)
def test_video_is_decoded_from_its_first_key_frame(tmp_path, kind, codec, b_frames, own_stamps):
    rows = [
        (
            "/a/image_raw/ffmpeg",
            time,
            video(kind, TIMES[index] if own_stamps else time, codec, data),
        )
        for time, (index, data) in zip(TIMES, packets(codec, b_frames), strict=True)
    ]
    bag = Bag(site(source="a/image_raw"), write_bag(tmp_path / "bag", rows[4:]))
    shots = list(bag.shots())
    assert [shot.stamp for shot in shots] == pytest.approx(TIMES[10:], abs=1e-4, rel=0)
    assert [round(shot.image.mean() / 8) for shot in shots] == list(range(10, 30))
    assert round(bag.file.picture(bag.topics["a"], 19).mean() / 8) == 29
    assert len(list(bag.sample("a", 8))) >= 6
    with pytest.raises(InputError, match="no key frame"):
        list(Bag(site(), write_bag(tmp_path / "short", rows[4:9])).shots())


def boxes(time, *found):
    return "/yolo/out", time + 0.3, encode_boxes(make, header(time), found)


@pytest.mark.parametrize("embedded", [True, False])
def test_boxes_come_late_by_name_or_number_in_the_pixels_of_the_pictures(tmp_path, embedded):
    found = [
        Detection(label, 0.5, 20, 10, 40, 30) for label in ("2", "Person", "dog", "pedestrian")
    ]
    rows = [("/a/image_raw", t, image(t, np.zeros((144, 256), np.uint8))) for t in TIMES[:5]]
    path = write_bag(tmp_path / "bag", [*rows, boxes(T0, *found), boxes(TIMES[1])], "SQLITE3")
    if not embedded:
        with contextlib.closing(sqlite3.connect(path / "bag.db3")) as database, database:
            database.execute("DELETE FROM message_definitions")
    shots = list(Bag(site(detections="yolo/out"), path).shots())
    first, second = (shot for shot in shots if shot.boxes is not None)
    assert (first.stamp, first.arrival, second.boxes) == (
        T0,
        pytest.approx(T0 + 0.3, abs=1e-3, rel=0),
        (),
    )
    names = "car", "person", "pedestrian"
    assert first.boxes == tuple(Detection(name, 0.5, 10, 5, 20, 15) for name in names)


def test_a_bag_may_hold_boxes_alone(tmp_path):
    path = write_bag(tmp_path / "bag", [boxes(t, Detection("car", 1, 9, 9, 40, 18)) for t in TIMES])
    bag = Bag(site(detections="/yolo/out"), path)
    assert (bag.cameras, len(list(bag.shots())), bag.health("a")["unreadable"]) == (["a"], 30, 0)
    with pytest.raises(InputError, match=r"holds no Image.*/yolo/out"):
        Bag(site(), path)


@pytest.mark.parametrize(
    ("box", "words"),
    [
        (Detection("car", 0.9, 900, 500, 200, 100), "for another size of picture"),
        (Detection("car", 0.9, 0.2, 0.2, 0.3, 0.1), "give pixels"),
        (Detection("car", 90, 9, 9, 40, 18), "score outside"),
        (Detection("car", 0.9, np.nan, 9, 40, 18), "NaN"),
    ],
)
def test_boxes_that_cannot_be_right_are_refused(tmp_path, box, words):
    path = write_bag(tmp_path / "bag", plain() + [boxes(t, box, box, box) for t in TIMES])
    with pytest.raises(InputError, match=f"/yolo/out: .*{words}"):
        list(Bag(site(detections="/yolo/out"), path).shots())


@pytest.mark.parametrize(
    ("topic", "words"), [("/yolo/out", "'Auto' is neither"), ("/yolo", "one of: /yolo/out")]
)
def test_boxes_that_go_unused_are_named(tmp_path, caplog, topic, words):
    path = write_bag(tmp_path / "bag", [*plain(), boxes(T0, Detection("Auto", 1, 9, 9, 40, 18))])
    assert not any(shot.boxes for shot in Bag(site(detections=topic), path).shots())
    assert words in caplog.text
