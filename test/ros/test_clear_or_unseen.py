"""What a robot may take for clear: not hidden ground, a parked car's, or a dead camera's."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from junction import CAMERAS, DEMO, T0, A, B, car, times, write_site
from live_junction import Junction

from hmm_tracker.pipeline import CameraStage, FusionStage
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.ros.footprints import FREE, UNKNOWN, GroundGrid
from hmm_tracker.ros.own_robots import OwnRobots
from hmm_tracker.ros.standing import Standing
from hmm_tracker.simulator import PictureRenderer
from hmm_tracker.site import load_site
from hmm_tracker.site.model import Robot

SITE = load_site(DEMO)
CAR, PERSON = (4.3, 1.8, 1.5), (0.5, 0.5, 1.7)


def body(x, y, size=CAR, number=1):
    return Track(number, "car", x, y, 0, 0, 0), size


@pytest.mark.parametrize("height", [1.5, 4, 20])
def test_ground_is_hidden_where_the_ray_to_it_meets_an_object(height):
    grid, eye = GroundGrid(SITE, 0.25), SITE.camera(A).model.position
    lorry = body(1, 2, size := (6, 2.5, height))
    cells, clear = grid.cells([lorry], [A]), grid.cells([], [A]) == FREE
    ground = grid.origin + (np.argwhere(clear)[:, ::-1] + 0.5) * grid.resolution
    ground = np.c_[ground, np.zeros(len(ground))]
    rays = ground + np.linspace(0, 1, 200)[:, None, None] * (eye - ground)
    gaps = (abs(rays - (1, 2, height / 2)) - np.divide(size, 2)).max(2).min(0)
    assert (cells[clear][gaps < -0.05] != FREE).all() and (cells[clear][gaps > 0.4] == FREE).all()
    hidden = [(grid.cells([lorry], names)[clear] == UNKNOWN).sum() for names in ([A], CAMERAS)]
    assert hidden[1] < hidden[0] / 4


def test_a_car_that_the_background_has_taken_in_is_held_until_it_leaves(tmp_path):
    site = write_site(tmp_path / "site.yaml", {A: {}}, foreground={"hold_time": 8})
    renderer, camera = PictureRenderer(site, A, scale=0.5), CameraStage(site, A)
    fusion, standing, seen = FusionStage(site, [A]), Standing(site, tmp_path / "held"), {}
    for time in times(0, 36, 5):
        [track] = car(min(time, 5) + max(time - 28, 0), 0).tracks or [None]
        frame = TrackFrame(time, (track,) if track else ())
        for instant in fusion.align(camera.step(time, renderer.render(frame))):
            for final in (final for batch in fusion.track(instant) for final in batch.frames):
                standing.step(final.time, [(each, CAR) for each in final.tracks])
        live = fusion.tracker.live().tracks
        seen[time] = live, [each[0] for each in standing.held]
        if time == 27:
            assert not live and Standing(site, tmp_path / "held").held == standing.held != []
    for time in times(6, 22, 5):
        assert any(
            abs(t.x + 1) < 2.15 and abs(t.y + 1.75) < 0.9 for part in seen[time] for t in part
        )
    assert not standing.held


def test_what_passes_a_held_car_does_not_free_its_place():
    standing = Standing(SITE)
    for time in range(70):
        standing.step(time, [body(0, 0)])
    for step in range(40):
        passing = body(step / 2 - 10, 2.5, number=2), body(step / 4 - 1, 0.3, PERSON, 3)
        standing.step(70 + step, passing)
    assert standing.held == [body(0, 0)]


def link(parent, child, x, stamp):
    stamp = SimpleNamespace(sec=int(stamp), nanosec=round(stamp % 1 * 1e9))
    transform = SimpleNamespace(
        translation=SimpleNamespace(x=x, y=0, z=0), rotation=SimpleNamespace(x=0, y=0, z=0, w=1)
    )
    header = SimpleNamespace(frame_id=parent, stamp=stamp)
    one = SimpleNamespace(header=header, child_frame_id=child, transform=transform)
    return SimpleNamespace(transforms=[one])


def test_a_robot_is_where_it_was_at_the_frame_and_its_neighbour_stays_an_obstacle():
    robots = OwnRobots(replace(SITE, robots=(Robot("base_link", 0.5),)))
    robots.add(link("map", "odom", 10, 0), static=True)
    for time in times(T0, 3):
        robots.add(link("odom", "base_link", time - T0, time))
    itself, neighbour = body(11.2, 0.1, PERSON), body(11, 0.7, PERSON, 2)
    assert robots.split(T0 + 1, [itself, neighbour]) == ([neighbour], [itself])
    assert robots.split(T0 + 9, [body(12.9, 0)])[1] == [] and robots.problems()


def test_nothing_says_clear_while_ground_is_lost_and_a_named_robot_is_no_obstacle(rig):
    import importlib.util

    from hmm_tracker.msg import EstimateArray
    from nav_msgs.msg import OccupancyGrid
    from ros_rig import LATCHED
    from sensor_msgs.msg import PointCloud2
    from std_msgs.msg import Float32

    estimates, shares = rig.collect(EstimateArray, "estimates"), rig.collect(Float32, "coverage")
    clouds, grids = rig.collect(PointCloud2, "obstacles"), rig.collect(OccupancyGrid, "occupancy")
    robots = [{"frame": "robot", "radius": 1.5}] * bool(importlib.util.find_spec("tf2_msgs"))
    if robots:
        from bag_maker import transforms
        from tf2_msgs.msg import TFMessage

        from hmm_tracker.ros.convert import make

        place = "map", "robot", [car(T0 + 3.9).tracks[0].x, -1.75, 0.0], [0.0, 0.0, 0.0, 1.0]
        rig.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(
            transforms(place, make=make)
        )
    half = {"ignore": [[[0, 0], [480, 0], [480, 540], [0, 540]]]}
    junction = Junction(rig, cameras={A: {}, B: half}, robots=robots)
    junction.play(T0, 4)
    rig.keep_pace(T0 + 3.9, 0.01)
    rig.until(lambda: clouds and clouds[-1].header == estimates[-1].header == rig.live[-1].header)
    assert shares[-1].data == 1 and len(estimates[-1].estimates) == 1
    assert bool(clouds[-1].width) != bool(robots)
    junction.play(T0 + 4, 4, {B: 10})
    rig.until(lambda: estimates[-1].header.stamp.sec >= T0 + 7 and shares[-1].data < 0.7)
    assert clouds[-1].header.stamp.sec < T0 + 6
    rig.until(lambda: shares[-1].data == 0 and set(grids[-1].data) == {UNKNOWN})
    sent = len(estimates)
    junction.finish()
    assert len(estimates) == sent
