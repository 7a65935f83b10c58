import pytest

ZEBRA = {"zebra": [[10, -4], [10, 4]]}
WALKS = {
    "there and back": ([(0, 10, -5), (8, 10, 5), (16, 11, -5)], ["forward", "backward"]),
    "along the pavement first": ([(0, 0, 5), (8, 9, 5), (16, 12, -5), (20, 18, -5)], ["backward"]),
    "waiting on the island": ([(0, 10, -5), (4, 10, 0), (40, 10, 0), (44, 10, 5)], ["forward"]),
    "turning back": ([(0, 10, -5), (5, 10, 1), (10, 10, -5)], []),
    "on the pavement": ([(0, 0, 4.5), (16, 20, 4.5)], []),
    "elsewhere": ([(0, 18, -5), (8, 18, 5)], []),
    "seen only in part": ([(0, 10, -1), (4, 10, 3)], ["forward"]),
}


@pytest.mark.parametrize("name", WALKS)
def test_a_crossing_is_counted_once_each_way(scene, name):
    path, expected = WALKS[name]
    scene.add(*path, kind="pedestrian", noise=0.1)
    assert scene.values("crossing", "direction", crossings=ZEBRA) == [(way,) for way in expected]


def test_a_broken_track_counts_once(scene):
    scene.add((0, 10, -5), (5, 10, 1), kind="pedestrian")
    scene.add((5.5, 10, 1.5), (9, 10, 5), kind="pedestrian")
    assert len(scene.events("crossing", crossings=ZEBRA)) == 1


def test_cyclists_count_on_it_but_neither_they_nor_cars_on_the_road(scene):
    scene.add((0, 10, -8), (5, 10, 8), kind="bicycle")
    scene.add((0, 0, -6), (5, 20, 6), kind="bicycle").add((10, 10, -8), (15, 10, 8))
    assert [event.id for event in scene.events("crossing", crossings=ZEBRA)] == [1]
