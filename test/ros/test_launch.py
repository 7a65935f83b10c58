"""The launch files under the real `ros2 launch`, where there is one, and the demo without it."""

import json
import os
import re
import shutil
import signal
import subprocess

import cv2
import pytest
from junction import CAMERAS, DEMO, T0, A, car, stored_events, times, write_site

from hmm_tracker.simulator import PictureRenderer

needs_launch = pytest.mark.skipif(not shutil.which("ros2"), reason="`ros2 launch` is not installed")


def launch(rig, name, **arguments):
    given = [f"{key}:={value}" for key, value in ({"monitor_port": 0} | arguments).items()]
    command = ["ros2", "launch", "hmm_tracker", f"{name}.launch.py", f"namespace:={rig.namespace}"]
    return rig.spawn(command + given, stdin=subprocess.DEVNULL)


def check_demo(rig, player):
    rig.until(lambda: not player.alive, 300)
    assert player.popen.returncode == 0
    events = [json.loads(line) for line in (rig.folder / "events.jsonl").read_text().splitlines()]
    assert [event["type"] for event in events] == [event.type for event in rig.events] != []
    assert " entry " in player.log
    assert re.search(r" [1-9]\d* tracks, \d+ of them false", player.log)
    assert cv2.imread(str(rig.folder / "picture.png")).std() > 10


def test_the_demo_ends_by_itself_and_leaves_its_results(rig):
    rig.site = DEMO
    rig.start("pipeline", use_sim_time=True)
    check_demo(rig, rig.start("demo_player", out=rig.folder, duration=8.0))


def test_the_demo_goes_on_when_its_first_pictures_are_lost(rig):
    from sensor_msgs.msg import Image

    rig.site = DEMO
    lost = [rig.collect(Image, f"{camera}/image_raw", 10) for camera in CAMERAS]
    for node in ("fusion_node", "event_node"):
        rig.start(node, use_sim_time=True)
    player = rig.start("demo_player", out=rig.folder, duration=8.0)
    rig.until(lambda: any(lost))
    for camera in CAMERAS:
        rig.start("camera_node", f"__node:=camera_{camera}", camera=camera, use_sim_time=True)
    check_demo(rig, player)


@needs_launch
def test_the_demo_under_launch(rig):
    check_demo(rig, launch(rig, "demo", out=rig.folder, duration=8))


@needs_launch
@pytest.mark.parametrize("single", [False, True])
def test_a_site_is_started_restarted_and_flushed(rig, single):
    renderer = PictureRenderer(write_site(rig.site), A, scale=0.5)
    (params := rig.folder / "params.yaml").write_text("/**: {ros__parameters: {restamp: false}}")
    store = rig.folder / "store"
    options = {"single_process": single, "compressed_masks": True, "params_file": params}
    process = launch(rig, "tracker", site=rig.site, cameras=A, store=store, **options)
    first = rig.status("fusion_node: node", frames=0)["run_id"]
    pid = re.search(
        r"(?:fusion_node|pipeline)-\d+\]: process started with pid \[(\d+)", process.log
    )
    os.kill(int(pid[1]), signal.SIGKILL)
    rig.until(lambda: rig.statuses["fusion_node: node"].get("run_id", first) != first)
    rig.ready(process, restarted=True)
    assert f"camera_{CAMERAS[1]}: node" not in rig.statuses
    for time in times(T0, 6):
        rig.send(f"{A}/image_raw", time, renderer.render(car(time)))
        rig.keep_pace(time, 1.5, patience=5 if time > T0 + 1.5 else 0.05)
    rig.keep_pace(time, 0.01)
    rig.stop(process)
    assert stored_events(store)[-1]["type"] == "exit"
    assert process.log.count("finished cleanly") == (2 if single else 4)


@needs_launch
def test_a_wrong_camera_stops_launch_before_any_node_starts(rig):
    write_site(rig.site)
    process = launch(rig, "tracker", site=rig.site, cameras="southwets")
    rig.until(lambda: not process.alive)
    assert "did you mean 'southwest'" in process.log
    assert "process started" not in process.log


@needs_launch
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cameras": {A: {"source": "clpi.mp4"}}}, "clpi.mp4: no such file"),
        ({"cameras": {A: {}}, "detector": {"model": "site.yaml"}}, "refused its input"),
    ],
)
def test_bad_input_ends_launch_and_is_not_restarted(rig, keys, words):
    write_site(rig.site, **keys)
    process = launch(rig, "tracker", site=rig.site, nodes="camera")
    rig.until(lambda: not process.alive)
    assert process.popen.returncode and words in process.log
    assert process.log.count("process started") <= 1


@needs_launch
@pytest.mark.parametrize("single", [False, True])
def test_restamp_reaches_the_camera_node(rig, single):
    from sensor_msgs.msg import Image

    picture = PictureRenderer(write_site(rig.site, {A: {}}), A, scale=0.5).render(car(0))
    masks = rig.collect(Image, f"{A}/mask")
    rig.ready(
        launch(rig, "tracker", site=rig.site, nodes="camera", restamp=True, single_process=single)
    )
    rig.send(f"{A}/image_raw", 0.0, picture)
    rig.until(lambda: masks)
    assert masks[0].header.stamp.sec > 1e9


@needs_launch
def test_a_replay_starts_the_nodes_and_ends_with_its_player(rig):
    write_site(rig.site)
    process = launch(rig, "replay", site=rig.site, bag=rig.folder / "missing", delay=0)
    rig.until(lambda: not process.alive)
    assert process.log.count("process started") == 6
