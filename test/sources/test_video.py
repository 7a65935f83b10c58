import cv2
import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole
from hmm_tracker.batch.verdict import findings
from hmm_tracker.display.video_writer import VideoWriter
from hmm_tracker.errors import InputError
from hmm_tracker.pipeline import FrameSelection
from hmm_tracker.site import parse_site
from hmm_tracker.sources.video import camera_files
from hmm_tracker.sources.video.footage import clip_paths, file_source
from hmm_tracker.sources.video.name_time import NameTime
from hmm_tracker.sources.video.videos import Videos


def site(**keys):
    camera = {"image_size": [1280, 720], "calibration": {"metres_per_pixel": 0.02}} | keys
    return parse_site({"version": 1, "cameras": {"top": camera}})


def film(path, size=(640, 360), count=30, fps=10):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), fps, size)
    for index in range(count):
        picture = np.full((*size[::-1], 3), 8 * index, np.uint8)
        picture[-60:] = np.random.default_rng(index).integers(0, 255, (60, size[0], 3))
        writer.write(picture)
    writer.release()
    return path


def stamps(videos):
    return [shot.stamp for shot in videos.shots()]


def test_stamps_count_frames_and_the_rate_can_be_set(tmp_path, caplog):
    files = {"top": film(tmp_path / "a.avi")}
    assert stamps(Videos(site(), files)) == [i / 10 for i in range(30)]
    assert stamps(Videos(site(fps=7), files))[7] == 1
    assert stamps(Videos(site(fps=7), files, fps=5, start=100))[5] == 101
    assert not caplog.text


def test_frames_of_another_shape_are_refused_with_both_sizes(tmp_path):
    with pytest.raises(InputError, match=r"a\.avi.*640x480.*1280x720"):
        Videos(site(), {"top": film(tmp_path / "a.avi", (640, 480), 2)})


def test_a_video_that_is_cut_short_is_read_up_to_there(tmp_path, caplog):
    path = film(tmp_path / "a.avi")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    videos = Videos(site(), {"top": path})
    count = len(stamps(videos))
    assert 12 <= count <= 16
    assert videos.health("top")["unreadable"] == 30 - count and "cut short" in caplog.text


def test_a_folder_is_read_in_natural_order_and_needs_a_rate(tmp_path, caplog):
    for index in range(12):
        cv2.imwrite(str(tmp_path / f"f{index}.png"), np.full((36, 64), index, np.uint8))
    (tmp_path / "f4.png").write_bytes(b"damaged")
    (tmp_path / "notes.txt").write_text("rain")
    with pytest.raises(InputError, match=r"cameras\.top\.fps"):
        Videos(site(), {"top": tmp_path})
    shots = list(Videos(site(fps=1), {"top": tmp_path}).shots())
    assert [(s.stamp, s.image[0, 0, 0]) for s in shots] == [(i, i) for i in range(12) if i != 4]
    assert "1 of 12" in caplog.text


def test_a_sample_spans_the_whole_video(tmp_path):
    videos = Videos(site(), {"top": film(tmp_path / "a.avi")})
    assert [round(image[0, 0, 0] / 8) for image in videos.sample("top", 5)] == [0, 6, 12, 18, 24]


def test_what_is_no_video_is_refused(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "text.mp4").write_text("not a video")
    for name, reason in [("absent", "no such"), ("empty", "no JPEG"), ("text.mp4", "not a video")]:
        with pytest.raises(InputError, match=reason):
            Videos(site(), {"top": tmp_path / name})


def test_only_files_count_as_file_sources(tmp_path):
    where = tmp_path / "site.yaml"
    for live in (None, "", "/north/image_raw", "rtsp://camera/a.sdp", "/dev/video0", "0"):
        assert file_source(live, where) is None
    assert file_source("clips/a.mp4", where) == tmp_path / "clips/a.mp4"


def test_a_folder_of_videos_is_not_its_thumbnail(tmp_path):
    for name in "10.avi", "9.avi":
        film(tmp_path / name, count=int(name[:-4]))
    cv2.imwrite(str(tmp_path / "9.jpg"), np.zeros((36, 64), np.uint8))
    videos = Videos(site(), {"top": tmp_path})
    assert [part.clip.path.name for part in videos.parts["top"]] == ["9.avi", "10.avi"]
    assert stamps(videos) == pytest.approx([i / 10 for i in range(19)])
    assert [shot.number for shot in videos.shots()] == list(range(19))


def test_every_video_under_a_folder_is_found_once_and_nothing_else(tmp_path):
    card = tmp_path / "card"
    wanted = ["0.mp4", "1/GX010041.MP4", "1/GX020041.MP4", "1/GX010042.MP4", "2/deep/a.mkv"]
    others = [".a.mp4", "1/._a.mp4", ".Trash/a.mp4", "1/@eaDir/a.mp4/FILM_H.mp4", "#recycle/a.mp4"]
    others += ["$RECYCLE.BIN/a.mp4", "annotated.mp4", "out/annotated.mp4", "0.jpg", "../disk/a.ts"]
    for name in wanted + others:
        (card / name).parent.mkdir(parents=True, exist_ok=True)
        (card / name).touch()
    for link, target in ("3", "../disk"), ("0_latest", "2"), ("2/up", ".."), ("top", ".."):
        (card / link).symlink_to(target)
    assert clip_paths(card) == [card / name for name in [*wanted, "3/a.ts"]]
    (tmp_path / "disk").rename(tmp_path / "unmounted")
    with pytest.raises(InputError, match="3: links to"):
        clip_paths(card)


def test_copies_of_files_without_times_are_read_once(tmp_path):
    (tmp_path / "backup").mkdir()
    for name, count in ("a", 2), ("a (1)", 2), ("backup/a", 2), ("b", 3), ("backup/b", 4):
        film(tmp_path / f"{name}.avi", (128, 72), count)
    assert len(stamps(Videos(site(), {"top": tmp_path}))) == 2 + 3 + 4


def test_a_wildcard_does_not_take_our_own_video(tmp_path):
    (tmp_path / "annotated.mp4").write_bytes(film(tmp_path / "a.avi", count=2).read_bytes())
    assert Videos(site(), {"top": sorted(tmp_path.iterdir())}).health("top")["files"] == 1


def test_two_cameras_files_in_one_folder_are_refused(tmp_path):
    for channel in 1, 2:
        writer = VideoWriter(tmp_path / f"ch{channel}_20250504_100000.mp4", 1)
        for _ in range(5):
            writer.write(np.random.default_rng(channel).integers(0, 255, (36, 64, 3), np.uint8))
        writer.close()
    with pytest.raises(InputError, match="different views"):
        Videos(site(), {"top": tmp_path}, names=NameTime("%Y%m%d_%H%M%S"))


def test_gaps_past_those_that_are_listed_are_in_the_total(tmp_path, monkeypatch):
    monkeypatch.setattr(camera_files, "MAX_LISTED", 2)
    for minute in range(6):
        film(tmp_path / f"20250504_100{minute}00.avi", (128, 72), 10)
    videos = Videos(site(), {"top": tmp_path})
    assert stamps(videos) == stamps(videos)
    (line,) = findings(site(), {"cameras": {"top": videos.health("top")}})
    assert "295.0 s are missing (gaps: 5," in line


def test_selected_shots_are_small_or_empty(tmp_path):
    videos = Videos(site(), {"top": film(tmp_path / "a.avi", (1280, 720), 6, 30)})
    shots = list(videos.shots(selection=FrameSelection(site(), ["top"])))
    assert [shot.image.shape[:2] for shot in shots] == [(240, 427), (0, 0), (0, 0)] * 2
    assert shots[1].whole().shape == (720, 1280, 3)


@pytest.mark.parametrize(("offset", "every"), [(0, 3), (2 / 30, 3), (0.01, 1)])
def test_cameras_in_step_skip_the_same_frames_and_others_none(tmp_path, offset, every):
    camera = pole((0, -14, 7), (0, 0), size=(64, 64))
    two = make_site({"a": camera, "b": camera | {"time_offset": offset}}, box(-3, -3, 3, 3))
    video = film(tmp_path / "a.avi", (64, 64), 12, 30)
    shots = Videos(two, {"a": video, "b": video}).shots(selection=FrameSelection(two, "ab"))
    shots = [shot for shot in shots if shot.image.size]
    for name, late in ("a", 0), ("b", round(30 * offset)):
        frames = [s.number + late for s in shots if s.camera == name and 3 <= s.number + late < 12]
        assert frames == list(range(3, 12, every))


@pytest.mark.parametrize("label", [np.uint8(1), np.uint16(1), np.uint8([0, 0, 128])])
def test_masks_are_scaled_to_the_range_in_use(tmp_path, label):
    for index in range(3):
        mask = np.zeros((36, 64, 3), label.dtype)
        mask[:index] = label
        cv2.imwrite(str(tmp_path / f"{index}.png"), mask)
    shots = Videos(site(fps=1), {"top": tmp_path}, masks=True).shots()
    assert [np.count_nonzero(shot.image >= 128) for shot in shots] == [0, 64, 128]
