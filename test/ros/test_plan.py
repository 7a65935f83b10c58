import pytest
from junction import A, B, write_site

from hmm_tracker.errors import InputError
from hmm_tracker.ros.plan import plan, source_topic


@pytest.mark.parametrize(
    ("cameras", "nodes", "names"),
    [
        ("all", "all", [f"camera_{A}", f"camera_{B}", "fusion_node", "event_node"]),
        (B, "camera", [f"camera_{B}"]),
        ("none", "all", ["fusion_node", "event_node"]),
        ("all", "event_node, fusion", ["fusion_node", "event_node"]),
    ],
)
def test_arguments_choose_what_runs_on_this_host(tmp_path, cameras, nodes, names):
    site = write_site(tmp_path / "site.yaml")
    assert [node.name for node in plan(site, cameras, nodes)] == names


@pytest.mark.parametrize(
    ("cameras", "nodes", "message"),
    [
        ("southwets", "all", "did you mean 'southwest'"),
        ("all", "events", "did you mean 'event'"),
        ("none", "camera", "nothing to run"),
    ],
)
def test_a_wrong_choice_is_refused(tmp_path, cameras, nodes, message):
    with pytest.raises(InputError, match=message):
        plan(write_site(tmp_path / "site.yaml"), cameras, nodes)


def test_a_method_that_needs_pixels_has_no_camera_node(tmp_path):
    site = write_site(tmp_path / "site.yaml", {A: {}}, tracker={"method": "kalman_pda"})
    assert [node.name for node in plan(site)] == ["fusion_node", "event_node"]
    with pytest.raises(InputError, match=r"kalman_pda .* one camera.*has 2 cameras"):
        plan(write_site(tmp_path / "site.yaml", tracker={"method": "kalman_pda"}))


@pytest.mark.parametrize("source", ["rtsp://camera.example/1", "/dev/video0", "0", "clip.mp4"])
def test_a_replay_takes_topics_in_place_of_other_sources(tmp_path, source):
    site = write_site(tmp_path / "site.yaml", {A: {"source": source}, B: {"source": "/b/image"}})
    assert (source_topic(site, A), source_topic(site, B)) == (None, "/b/image")
    sources = [node.parameters.get("source") for node in plan(site, nodes="camera", replay=True)]
    assert sources == [f"{A}/image_raw", None]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"source": "clpi.mp4"}, "clpi.mp4: no such file"),
        ({"source": "my frames"}, "source is no topic"),
        ({"source": "rtsp:/admin:secret@camera"}, "source is no topic"),
        ({"detections": "yolo-out"}, "detections is no topic"),
    ],
)
def test_a_source_that_cannot_work_is_refused_on_its_own_host(tmp_path, keys, message):
    site = write_site(tmp_path / "site.yaml", {A: keys, B: {}})
    with pytest.raises(InputError, match=message) as refusal:
        plan(site)
    assert "secret" not in str(refusal.value)
    assert plan(site, cameras=B)


def test_boxes_alone_need_a_camera_node_only_to_run_the_detector(tmp_path):
    cameras, path = {A: {"detections": "/yolo/out"}, B: {}}, tmp_path / "site.yaml"
    assert plan(write_site(path, cameras), masks=False)[0].name == "fusion_node"
    site = write_site(path, cameras, detector={"model": "a.onnx"})
    assert [node.name for node in plan(site, nodes="camera", masks=False)] == [f"camera_{B}"]
    with pytest.raises(InputError, match="masks:=false needs"):
        plan(write_site(path), masks=False)
