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
