import contextlib

import pytest
from junction import A, B, write_site

from hmm_tracker.errors import InputError
from hmm_tracker.ros.launching import launch_plan
from hmm_tracker.ros.plan import plan, source_topic
from hmm_tracker.ros.reload import Reloader
from hmm_tracker.ros.transport import TRANSPORTS

CENTRAL = ["fusion_node", "event_node", "monitor_node"]


@pytest.mark.parametrize(
    ("cameras", "nodes", "names"),
    [
        ("all", "all", [f"camera_{A}", f"camera_{B}", *CENTRAL]),
        (B, "camera", [f"camera_{B}"]),
        ("none", "all", CENTRAL),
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
    assert [node.name for node in plan(site)] == CENTRAL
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


def launched(site, **changes):
    given = {"site": str(site), "namespace": "", "cameras": "all", "nodes": "all", "masks": True}
    given |= dict.fromkeys(("replay", "use_sim_time", "single_process"), False)
    given |= {"store": "auto", "monitor_host": "127.0.0.1", "monitor_port": "0"}
    return launch_plan(given | changes)


def test_each_site_and_namespace_has_a_store_and_a_replay_has_none(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "home"))
    (tmp_path / "other").mkdir()
    one, other = (write_site(f / "site.yaml").path for f in (tmp_path, tmp_path / "other"))
    ways = (one, {}), (other, {}), (one, {"namespace": "a"}), (one, {"use_sim_time": True})
    stores = [launched(site, **changes)[0]["store"] for site, changes in ways]
    assert len(set(stores)) == 4 and all(s.startswith(str(tmp_path / "home")) for s in stores)
    assert launched(one, namespace="/a/")[0]["store"] == stores[2]
    assert (
        launched(one, replay=True)[0]["store"] == launched(one, store="none")[0]["store"] == "none"
    )


def test_launch_takes_the_last_good_site_only_if_the_typo_was_made_while_it_ran(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "home"))
    for edited_meanwhile in (False, True):
        node = Reloader(path := write_site(tmp_path / "site.yaml").path, "/", "event_node")
        node.load()
        node.keep()
        if edited_meanwhile:
            path.write_text("version: 1\ngtaes: {}")
        node.close()
        path.write_text("version: 1\ngtaes: {}")
        with contextlib.nullcontext() if edited_meanwhile else pytest.raises(InputError):
            assert len(launched(path)[1]) == 5


def test_only_a_process_that_takes_pictures_from_a_topic_keeps_shared_memory(tmp_path, monkeypatch):
    monkeypatch.delenv(TRANSPORTS, raising=False)
    path = write_site(tmp_path / "site.yaml", {A: {}, B: {"source": "/dev/video0"}}).path
    assert [env[TRANSPORTS] for _, env in launched(path)[1]] == ["DEFAULT", *["UDPv4"] * 4]
    single = launched(path, single_process=True, cameras=B)[1]
    assert [(node.executable, env[TRANSPORTS]) for node, env in single] == [
        ("pipeline", "UDPv4"),
        ("monitor_node", "UDPv4"),
    ]
