import contextlib

import numpy as np
import pytest
from bag_maker import image, write_bag
from rosbags.highlevel import AnyReader

from hmm_tracker.errors import InputError
from hmm_tracker.records import Event, Track, TrackFrame
from hmm_tracker.results.bag_writer import BagWriter
from hmm_tracker.site import parse_site
from hmm_tracker.sources.bags.bag import Bag
from hmm_tracker.sources.messages.tracks import Encoder, decode_event, decode_tracks

PICTURE = np.random.default_rng(0).integers(0, 255, (36, 64, 3), np.uint8)
GREY = PICTURE[..., 0].copy()
START = 1_700_000_000.25


def site(*names, calibration=None, **keys):
    corners = [(0, 35, 0, 0), (63, 35, 9, 0), (53, 5, 9, 9), (10, 5, 0, 9)]
    points = {"points": [{"pixel": [u, v], "ground": [x, y]} for u, v, x, y in corners]}
    camera = {"image_size": [64, 36], "calibration": calibration or points} | keys
    area = [[0, 0], [9, 0], [9, 9]]
    return parse_site({"version": 1, "cameras": dict.fromkeys(names, camera), "area": area})


def writing(path, storage="mcap"):
    return contextlib.closing(BagWriter(site("a"), path, storage))


def record(path, *topics, storage="mcap", count=3):
    with writing(path, storage) as bag:
        for index in range(count):
            for topic in topics:
                codec = "png" if topic.endswith("compressed") else ""
                bag.image(topic, START + index, GREY if "mask" in topic else PICTURE, codec)
    return path


@pytest.mark.parametrize("storage", ["mcap", "sqlite"])
@pytest.mark.parametrize("topic", ["/cam/image_raw", "/cam/image_raw/compressed", "/cam/mask"])
def test_frames_come_back_with_their_stamps(tmp_path, storage, topic):
    folder = record(tmp_path / "bag", topic, storage=storage)
    for path in (folder, *folder.iterdir()):
        bag = Bag(site("a"), path)
        shots = list(bag.shots())
        assert [shot.stamp for shot in shots] == [START, START + 1, START + 2]
        assert bag.masks == ({"a"} if "mask" in topic else set())
        assert (shots[2].image == (GREY if bag.masks else PICTURE)).all()


@pytest.mark.parametrize("lag", [-0.01, 0.01, 0.15])
def test_masks_get_their_own_colours_whichever_came_first(tmp_path, caplog, lag):
    rows = []
    for index in range(8):
        stamp, cells = START + index / 10, np.full((9, 16, 3), index, np.uint8)
        rows += [(f"/x/{name}/mask", stamp, image(stamp, GREY)) for name in "ab"]
        if index not in (3, 7):
            colours = image(stamp, GREY) if index == 5 else image(stamp, cells, "bgr8")
            rows.append(("/x/a/colours", stamp + (lag if index else -0.01), colours))
    shots = list(Bag(site("a", "b"), write_bag(tmp_path / "bag", rows)).shots())
    own, other = ([shot for shot in shots if shot.camera == name] for name in "ab")
    assert [shot.stamp for shot in own] == [shot.stamp for shot in other]
    found = [None if shot.colours is None else shot.colours[0, 0, 0] for shot in own]
    assert found == [0, 1, 2, None, 4, None, 6, None]
    assert all(shot.colours is None for shot in other)
    assert "/x/a/colours: 1 messages are no pictures" in caplog.text


def test_topics_are_found_where_that_is_unambiguous(tmp_path, caplog):
    topics = "/x/a/image", "/x/a/image/compressed", "/x/a/debug", "/x/b/left", "/x/b/right"
    path = record(tmp_path / "bag", *topics)
    assert Bag(site("a", "c"), path).topics == {"a": "/x/a/image"}
    assert "no topic fits camera c" in caplog.text
    assert Bag(site("b", source="b/right"), path).topics == {"b": "/x/b/right"}
    assert Bag(site("a", "b"), path, {"b": "/x/b/left"}).topics == {"b": "/x/b/left"}
    with pytest.raises(InputError, match=r"could be /x/b/left or /x/b/right; .*--input b=TOPIC"):
        Bag(site("a", "b"), path)
    with pytest.raises(InputError, match=r"no images on /typo.*/x/a/image"):
        Bag(site("a"), path, {"a": "/typo"})
    with pytest.raises(InputError, match="which topic is which"):
        Bag(site("c", "d"), path)


def raw(bag, time, encoding="bgr8", length=PICTURE.size):
    sizes = {"height": 36, "width": 64, "step": 192, "is_bigendian": 0}
    header, data = Encoder(site("a"), bag.make).header(time), PICTURE.ravel()[:length]
    message = bag.make(
        "sensor_msgs/msg/Image", header=header, encoding=encoding, data=data, **sizes
    )
    bag.write("/image", time, message)


def test_a_short_buffer_is_dropped_and_counted(tmp_path, caplog):
    with writing(tmp_path / "bag") as bag:
        raw(bag, 1, length=10)
        raw(bag, 2)
    bag = Bag(site("a"), tmp_path / "bag")
    assert [shot.stamp for shot in bag.shots()] == [2]
    assert bag.health("a")["unreadable"] == 1 and "frames dropped: 1" in caplog.text


def test_an_unknown_encoding_or_shape_is_refused_by_name(tmp_path):
    with writing(tmp_path / "bag") as bag:
        raw(bag, 1, "32FC1")
    with pytest.raises(InputError, match=r"/image.*32FC1"):
        list(Bag(site("a"), tmp_path / "bag").shots())
    with pytest.raises(InputError, match=r"64x36.*64x48"):
        list(Bag(site("a", image_size=[64, 48]), record(tmp_path / "b", "/image")).shots())


def test_intrinsics_come_from_camera_info(tmp_path):
    pose = {"intrinsics": "camera_info", "position": [4, 4, 10], "orientation": [1, 0, 0, 0]}
    with pytest.raises(InputError, match="no /cam/camera_info"):
        Bag(site("a", calibration=pose), record(tmp_path / "bare", "/cam/image"))
    with writing(tmp_path / "bag") as bag:
        bag.image("/cam/image", 1, PICTURE, "jpeg")
        box = dict.fromkeys(("x_offset", "y_offset", "height", "width", "do_rectify"), 0)
        info = bag.make(
            "sensor_msgs/msg/CameraInfo",
            header=Encoder(site("a"), bag.make).header(1),
            width=64,
            height=36,
            binning_x=0,
            binning_y=0,
            d=np.zeros(5),
            r=np.zeros(9),
            p=np.zeros(12),
            k=np.array([50.0, 0, 32, 0, 50, 18, 0, 0, 1]),
            distortion_model="plumb_bob",
            roi=bag.make("sensor_msgs/msg/RegionOfInterest", **box),
        )
        bag.write("/cam/camera_info", 1, info)
    model = Bag(site("a", calibration=pose), tmp_path / "bag").site.camera("a").model
    assert model.project([[5, 4, 0]])[0] == pytest.approx((37, 18), abs=0.01)


@pytest.mark.parametrize("storage", ["mcap", "sqlite"])
def test_what_is_no_bag_is_refused(tmp_path, storage):
    folder = record(tmp_path / "bag", "/image", storage=storage)
    (file,) = folder.glob("bag*")
    file.write_bytes(b"not a bag")
    for path, reason in [(tmp_path / "x", "no such"), (tmp_path, "metadata"), (folder, "readable")]:
        with pytest.raises(InputError, match=reason):
            Bag(site("a"), path)


@pytest.mark.parametrize("storage", ["mcap", "sqlite"])
def test_tracks_and_events_can_be_read_from_the_embedded_definitions_alone(tmp_path, storage):
    frame = TrackFrame(START, (Track(3, "car", 1, 2, 3, 4, 0.5),), (2,), ("a",), True)
    event = Event(START - 1, "entry", 3, "car", 1, 2, {"gate": "west"})
    with writing(tmp_path / "bag", storage) as bag:
        bag.tracks(frame)
        bag.event(event, START)
    with AnyReader([tmp_path / "bag"]) as reader:
        read = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
    assert decode_tracks(read["/tracks"]) == frame and decode_event(read["/events"]) == event
