"""What a robot takes from fusion_node and gives to it: estimates, grids, points and TF."""

import importlib.util
import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from junction import CAMERAS, DEMO, T0, A, B, car, times, write_site
from live_junction import Junction

from hmm_tracker.records import Track
from hmm_tracker.ros.footprints import MAX_CELLS, GroundGrid, outlines
from hmm_tracker.simulator import MaskRenderer
from hmm_tracker.site import load_site, parse_site
from hmm_tracker.site.geometry import Polygon
from hmm_tracker.sources.messages.transforms import Pose, TransformTree


def test_the_live_tracks_come_as_estimates_a_grid_and_points(rig):
    from hmm_tracker.msg import EstimateArray
    from nav_msgs.msg import OccupancyGrid
    from rclpy.qos import qos_profile_sensor_data
    from ros_rig import LATCHED
    from sensor_msgs.msg import PointCloud2

    estimates = rig.collect(EstimateArray, "estimates")
    grids = rig.collect(OccupancyGrid, "occupancy", LATCHED)  # as Nav2 subscribes to each
    clouds = rig.collect(PointCloud2, "obstacles", qos_profile_sensor_data)
    if vision := importlib.util.find_spec("vision_msgs"):
        from vision_msgs.msg import Detection3DArray

        detections = rig.collect(Detection3DArray, "detections")
    junction = Junction(rig)
    junction.play(T0, 5)
    rig.keep_pace(T0 + 4.9, 0.01)
    for got in (estimates, grids, clouds, *([detections] if vision else ())):
        rig.until(lambda got=got: got and got[-1].header == rig.live[-1].header)

    [track], [estimate], true = (
        rig.live[-1].tracks,
        estimates[-1].estimates,
        car(T0 + 4.9).tracks[0],
    )
    covariance = np.reshape(estimate.covariance, (4, 4))
    assert (estimate.id, estimate.position) == (track.id, track.position)
    assert 0.9 < estimate.existence <= 1
    assert 0 < np.linalg.eigvalsh(covariance).min() <= covariance[0, 0] < 1
    assert estimate.size.x == pytest.approx(4.3, abs=0.7)
    assert (cell(grids[-1], true.x + 1, true.y), cell(grids[-1], true.x, true.y + 3)) == (100, 0)
    assert grids[-1].data[0] == -1
    points = np.frombuffer(clouds[-1].data, "<f4").reshape(clouds[-1].width, 3)
    assert points.mean(0) == pytest.approx([track.position.x, track.position.y, 0.75], abs=0.3)
    if vision:
        [found] = detections[-1].detections
        [result] = found.results
        assert (found.id, result.hypothesis.class_id) == (str(track.id), "car")
        assert (found.bbox.center.position.x, found.bbox.size) == (track.position.x, estimate.size)
        assert result.hypothesis.score == estimate.existence
        assert (np.reshape(result.pose.covariance, (6, 6))[:2, :2] == covariance[:2, :2]).all()
    junction.finish()
    rig.until(lambda: set(grids[-1].data) == {-1})


def cell(grid, x, y):
    corner, info = grid.info.origin.position, grid.info
    row, column = int((y - corner.y) / info.resolution), int((x - corner.x) / info.resolution)
    return grid.data[row * info.width + column]


@pytest.mark.parametrize("seed", range(5))
def test_cells_and_points_follow_the_footprint(seed):
    rng, site = np.random.default_rng(seed), load_site(DEMO)
    (x, y), heading, size = rng.uniform(-5, 5, 2), rng.uniform(-4, 4), rng.uniform(0.3, 6, 3)
    body, grid = (Track(1, "car", x, y, 0, 0, heading), tuple(size)), GroundGrid(site, 0.1)
    turned = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
    turned = (turned.real * size[0] + 1j * turned.imag * size[1]) * np.exp(1j * heading)
    footprint = Polygon(tuple(zip(turned.real + x, turned.imag + y, strict=True)))
    cells = grid.cells([body], CAMERAS)
    centres = (
        grid.origin + (np.indices(cells.shape)[::-1].transpose(1, 2, 0) + 0.5) * grid.resolution
    )
    distances = footprint.distance(centres)
    assert (cells[distances < grid.resolution / 2] == 100).all()
    assert (cells[distances > grid.resolution] < 100).all()
    points = outlines([body])
    assert np.abs(footprint.distance(points[:, :2])).max() < 1e-4
    assert 0 < points[:, 2].min() <= 0.25 and size[2] - 0.5 <= points[:, 2].max() < size[2]


def test_ground_is_unknown_unless_a_working_camera_sees_it():
    wide = Polygon(((-60, -60), (60, -60), (60, 60), (-60, 60)))
    grid = GroundGrid(replace(load_site(DEMO), area=wide), 0.5)
    one, both, none = ((grid.cells([], names) == 0).sum() for names in ([A], CAMERAS, []))
    assert 0 == none < one < both


def test_a_large_area_gets_larger_cells():
    camera = {"image_size": [1000, 1000], "calibration": {"metres_per_pixel": 1.5}}
    grid = GroundGrid(parse_site({"version": 1, "cameras": {"a": camera}}), 0.1)
    cells = grid.cells([(Track(1, "pedestrian", 700, 700, 0, 0, 0), (0.5, 0.5, 1.7))], ["a"])
    assert MAX_CELLS / 2 < cells.size <= MAX_CELLS
    assert (cells == 100).any()


@pytest.mark.parametrize("by_tf", [False, True])
def test_a_latched_camera_info_of_rectified_pictures_and_a_pose_from_tf(rig, by_tf):
    from bag_maker import transforms
    from ros_rig import LATCHED, header
    from sensor_msgs.msg import CameraInfo

    from hmm_tracker.ros.convert import make

    plain = write_site(rig.site)
    model, document = plain.camera(A).model, yaml.safe_load(rig.site.read_text())
    pose = Pose(model.rotation.T, model.position)
    given = {"position": pose.position.tolist(), "orientation": pose.quaternion.tolist()}
    calibration = {"intrinsics": "camera_info"} | ({"pose": "tf"} if by_tf else given)
    document["cameras"][A] |= {"source": "rig/image_rect", "calibration": calibration}
    rig.site.write_text(yaml.safe_dump(document))
    if by_tf:
        tf = pytest.importorskip("tf2_msgs.msg").TFMessage
        static, heard = rig.node.create_publisher(tf, "/tf_static", LATCHED), TransformTree()
        static.publish(transforms(("mast", "lens", [0.0] * 3, given["orientation"]), make=make))
        rig.node.create_subscription(tf, "/tf_static", heard.add, LATCHED)
    (fx, fy), (cx, cy) = model.lens.focal, model.lens.centre
    info = CameraInfo(header=header(0, "lens"), width=960, height=540, d=[-0.3, 0.1, 0, 0, 0])
    info.k, info.p = [900.0, 0, 470, 0, 900, 260, 0, 0, 1], [fx, 0, cx, 0, 0, fy, cy, 0, 0, 0, 1, 0]
    infos = rig.node.create_publisher(CameraInfo, "rig/camera_info", LATCHED)
    infos.publish(info)

    node = rig.start("fusion_node")
    if by_tf:
        rig.status("fusion_node: node", "no transform from 'map' to 'lens'")
        moving = rig.publisher("/tf", tf)
        moving.publish(transforms(("map", "mast", given["position"], [0.0] * 3 + [1.0]), make=make))
    rig.ready(node)
    renderer = MaskRenderer(plain, A, scale=0.5)
    for time in times(T0, 7):
        rig.send(f"{A}/mask", time, renderer.render(car(time)))
        rig.keep_pace(time, 1.5, patience=5 if time > T0 + 1.5 else 0.02)
    rig.keep_pace(time, 0.01)
    [track], [true] = rig.live[-1].tracks, car(time).tracks
    assert math.dist((track.position.x, track.position.y), (true.x, true.y)) < 0.5
    if by_tf:
        published, other = heard.find(B, "map"), plain.camera(B).model
        assert published.position == pytest.approx(other.position)
        assert published.rotation == pytest.approx(other.rotation.T, abs=1e-3)
        assert heard.find(A, "map") is None
    info.p[0] *= 1.3
    infos.publish(info)
    rig.status("fusion_node: node", "has changed")
    rig.send(f"{A}/mask", time + 0.1, renderer.render(car(time)))
    assert rig.status(f"fusion_node: {A}", received=71)["used"] == "70"


def test_a_camera_that_is_dead_at_the_start_holds_up_no_other_and_joins_later(rig):
    from nav_msgs.msg import OccupancyGrid
    from ros_rig import LATCHED, header
    from sensor_msgs.msg import CameraInfo

    plain = write_site(rig.site, live={"max_gap": 2})
    model, document = plain.camera(B).model, yaml.safe_load(rig.site.read_text())
    pose = Pose(model.rotation.T, model.position)
    given = {"position": pose.position.tolist(), "orientation": pose.quaternion.tolist()}
    calibration = {"intrinsics": "camera_info"} | given
    document["cameras"][B] |= {"source": "late/image", "calibration": calibration}
    rig.site.write_text(yaml.safe_dump(document))
    grids = rig.collect(OccupancyGrid, "occupancy")
    rig.ready(rig.start("fusion_node", use_sim_time=True))
    rig.status("fusion_node: node", "waiting for")

    def play(start, cameras):
        renderers = {name: MaskRenderer(plain, name, scale=0.4) for name in cameras}
        for time in times(start, 4):
            for name, renderer in renderers.items():
                rig.send(f"{name}/mask", time, renderer.render(car(time)))
            rig.keep_pace(time, 1.5, patience=5 if time > start + 1.5 else 0.02)
        rig.keep_pace(time, 0.01)
        assert len(rig.live[-1].tracks) == 1 and {*rig.live[-1].cameras} == {*cameras}

    play(T0, [A])
    (fx, fy), (cx, cy) = model.lens.focal, model.lens.centre
    info = CameraInfo(header=header(0), width=960, height=540, k=[fx, 0, cx, 0, fy, cy, 0, 0, 1.0])
    rig.node.create_publisher(CameraInfo, "late/camera_info", LATCHED).publish(info)
    rig.status(f"fusion_node: {B}")
    play(T0 + 4, [A, B])
    assert grids and rig.status("fusion_node: node")["faults"] == "0"


def test_the_tree_agrees_with_tf2(rig):
    from bag_maker import transforms
    from rclpy.time import Time

    from hmm_tracker.ros.convert import make

    ours, theirs, rng = (
        TransformTree(),
        pytest.importorskip("tf2_ros").Buffer(),
        np.random.default_rng(0),
    )
    for child in range(1, 8):
        turn = rng.normal(size=4)
        link = (
            f"f{rng.integers(child)}",
            f"f{child}",
            rng.normal(size=3),
            turn / np.linalg.norm(turn),
        )
        ours.add(message := transforms(link, make=make))
        theirs.set_transform_static(message.transforms[0], "test")
    for a, b in rng.integers(8, size=(20, 2)):
        found, true = ours.find(f"f{a}", f"f{b}"), theirs.lookup_transform(f"f{b}", f"f{a}", Time())
        at, turn = true.transform.translation, true.transform.rotation
        assert found.position == pytest.approx([at.x, at.y, at.z])
        assert abs(found.quaternion @ [turn.x, turn.y, turn.z, turn.w]) == pytest.approx(1)
