"""A site that is left alone: knocks, typos and hangs, and what the operator sees of them."""

import io
import json
import os
import signal
import stat
import sys

import cv2
import openpyxl
import pytest
from junction import DAY, T0, A, car, moved, times, write_site

from hmm_tracker.simulator import PictureRenderer
from hmm_tracker.site import load_site

ERROR = 2


def test_a_knock_a_reset_and_the_last_good_site_outlive_a_death_and_a_hang(rig):
    site = write_site(rig.site, {A: {"reference": "a.jpg"}})
    renderer, stamps = PictureRenderer(site, A, scale=0.5), iter(times(T0, 100, 1))
    cv2.imwrite(str(rig.folder / "a.jpg"), renderer.background)

    def start():
        rig.statuses.clear()
        return rig.start("camera_node", store=rig.folder / "store", hang_timeout=4.0)

    def seen(share):
        """What the node says, once it has looked at a view that has moved so far."""
        sent = 0
        while not sent or int((status := rig.status(f"camera_node: {A}"))["received"]) < 1:
            rig.send(f"{A}/image_raw", next(stamps), moved(renderer.render(car(0)), share))
            sent += 1
        return status

    node = start()
    assert float(seen(30 / 960)["shift_px"]) == pytest.approx(30, abs=2)
    seen(0.2)
    assert rig.status(f"camera_node: {A}", "has moved")["level"] == ERROR
    good = rig.site.read_text()
    rig.site.write_text(good.replace("gates:", "gtaes:"))
    node.kill()
    node = start()
    assert "problem.knocked" in seen(0.2)
    assert rig.status("camera_node: node", "gtaes: unknown key")["level"] == ERROR
    rig.site.write_text(good)
    assert rig.call("camera_node/reset").success
    seen(0.2)
    rig.until(lambda: rig.status("camera_node: node")["level"] < ERROR)
    node.popen.send_signal(signal.SIGSTOP)
    rig.until(lambda: not node.alive, 30)
    assert "it has hung" in node.log
    node = start()
    assert seen(0.2)["left_out"] == "0"
    rig.stop(node)
    assert not (rig.folder / "ros_home").exists() or not any((rig.folder / "ros_home").iterdir())


def test_the_operator_sees_tracks_counts_and_alarms_and_strangers_do_not(rig, browser):
    from monitored import Page
    from ros_rig import LATCHED
    from std_msgs.msg import String

    site = write_site(rig.site, {A: {}}, name="<i>Mill Road", timezone="UTC", live={"timeout": 60})
    renderer, shared = PictureRenderer(site, A, scale=0.5), {"store": rig.folder / "store"}
    alarms = rig.collect(String, "alarms/json", LATCHED)
    nodes = [rig.start("pipeline", nodes="camera,fusion,event", use_sim_time=True, **shared)]
    nodes.append(rig.start("monitor_node", use_sim_time=True, **shared))
    rig.ready(*nodes)
    page = Page(rig)

    def play(start, seconds, share=0.0):
        for time in times(start, seconds, 5):
            rig.set_clock(time)
            rig.send(f"{A}/image_raw", time, moved(renderer.render(car(time, T0 + 1, 8)), share))
            rig.keep_pace(time, 1, patience=5 if time > T0 + 1.5 and not share else 0.02)

    def text(name):
        rig.spin(0.05)
        return browser.execute_script(f"return document.getElementById('{name}')?.innerText") or ""

    play(T0, 12)
    rig.until(lambda: page.health() == (200, []))
    assert not rig.node.count_subscribers(f"{A}/preview")  # nobody has looked yet
    for path in "", "status", f"camera/{A}.jpg", "map.jpg", f"download?day={DAY}&file=counts.xlsx":
        status, body = page.get(path, secret=False)
        assert status == page.get(path, secret="wrong")[0] == 401 and b"Mill" not in body
    assert page.get("status", Host="other.example")[0] == 403
    assert page.get("status", Origin="http://other.example")[0] == 403
    assert page.get("metrics", secret=False, Forwarded="for=192.0.2.1")[0] == 401
    assert b'node_up{node="fusion_node"} 1' in page.get("metrics", secret=False)[1]

    browser.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride",
        {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True},
    )
    try:
        browser.get(page.url)
        browser.find_element("id", "secret").send_keys(page.secret + "\n")
        rig.until(lambda: "west → east\t1" in text("counts"))
        assert browser.title.endswith("<i>Mill Road") and "movement" in text("events")
        assert browser.execute_script("return document.documentElement.scrollWidth") == 360
        sealed = rig.collect(String, f"{A}/preview")
        rig.until(lambda: rig.node.count_subscribers(f"{A}/preview") == 2)
        play(T0 + 12, 5, share=0.2)
        rig.until(lambda: "Turn the camera back" in text("health") and sealed)
        rig.until(lambda: any("knocked" in message.data for message in alarms))
        play(T0 + 17, 1, share=0.2)
        width = "return document.images[0].naturalWidth"
        rig.until(lambda: browser.execute_script(width) == 480)
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
        browser.get("about:blank")
        browser.get_log("browser")
    assert page.health() == (503, [("knocked", A)])
    [alarm] = [json.loads(message.data) for message in alarms if "knocked" in message.data]
    assert (alarm["state"], alarm["kind"], alarm["camera"]) == ("raised", "knocked", A)
    assert "/9j/" not in sealed[0].data and "JFIF" not in sealed[0].data

    status, body = page.get(f"download?day={DAY}&file=counts.xlsx")
    assert status == 200 and openpyxl.load_workbook(io.BytesIO(body)).sheetnames
    assert page.get("download?day=2020-01-01&file=report.html")[0] == 404
    assert page.get(f"download?day={DAY}&file=../store.json")[0] == 404
    kept = rig.folder / "ros_home" / "hmm_tracker" / "secret"
    assert stat.S_IMODE(kept.stat().st_mode) == 0o600
    assert not any(page.secret in path.read_text() for path in rig.folder.rglob("*.log"))
    assert 429 in [page.get("status", secret="wrong")[0] for _ in range(21)]


def test_a_busy_port_is_a_warning_and_a_given_secret_is_used(rig):
    import socket

    from monitored import Page

    write_site(rig.site)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        env = os.environ | {"HMM_TRACKER_SECRET": "pä ss"}
        rig.start("monitor_node", monitor_port=busy.getsockname()[1], env=env)
        assert rig.status("monitor_node: node", "cannot be served")["level"] == 1
    rig.status("monitor_node: node", "OK")
    assert not (rig.folder / "ros_home" / "hmm_tracker" / "secret").exists()
    page = Page(rig)
    assert page.health() == (503, [])  # nothing tracks
    assert page.get("", secret=False, Authorization="Basic OnDDpCBzcw==")[0] == 200


def test_calibrate_takes_a_frame_from_a_topic(rig):
    from rclpy.qos import qos_profile_sensor_data
    from ros_rig import header
    from sensor_msgs.msg import CompressedImage

    from hmm_tracker.ros.convert import to_image

    picture = PictureRenderer(write_site(rig.site, {A: {}}), A, scale=0.5).background
    publisher = rig.node.create_publisher(
        CompressedImage, "cam/compressed", qos_profile_sensor_data
    )
    rig.node.create_timer(0.1, lambda: publisher.publish(to_image(picture, header(T0), "jpeg")))
    flags = "--input", f"{A}=/{rig.namespace}/cam", "--reference", A
    command = rig.spawn([sys.executable, "-m", "hmm_tracker", "calibrate", rig.site, *flags])
    rig.until(lambda: not command.alive)
    saved = cv2.imread(str(load_site(rig.site).camera(A).reference))
    assert cv2.absdiff(saved, picture).mean() < 3
