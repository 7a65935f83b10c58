import math

import pytest

from hmm_tracker.events.gates import Gates
from hmm_tracker.site import parse_site

SQUARE = [[-30, -30], [30, -30], [30, 30], [-30, 30]]


@pytest.mark.parametrize(
    ("end", "goal", "turn"),
    [((28, 0), "east", "straight"), ((0, 28), "north", "left"), ((0, -28), "south", "right")],
)
def test_a_passage_gives_one_entry_exit_and_movement(scene, end, goal, turn):
    scene.add((1, -28, 0), (5, 0, 0), (9, *end))
    assert [(e.type, e.time, e.fields) for e in scene.events("entry", "exit", "movement")] == [
        ("entry", 1, {"gate": "west"}),
        ("exit", 9, {"gate": goal}),
        ("movement", 9, {"from": "west", "to": goal, "turn": turn, "start": 1, "inferred": False}),
    ]


def test_going_out_and_back_is_a_u_turn(scene):
    scene.add((0, -28, -3), (4, -5, -3), (6, -5, 3), (10, -28, 3))
    assert scene.values("movement", "from", "to", "turn") == [("west", "west", "u_turn")]


def test_the_site_overrides_a_turn_and_forbids_it_to_one_class(scene):
    scene.add((0, -28, 0), (8, 28, 0)).add((0, -28, 3), (40, 28, 3), kind="pedestrian")
    rules = {"movements": [{"from": "west", "to": "east", "turn": "left", "forbidden": ["car"]}]}
    assert scene.values("movement", "turn", events=rules) == [("left",), ("left",)]
    (violation,) = scene.events("violation", events=rules)
    assert (violation.id, violation.fields["rule"]) == (1, "forbidden_movement")


def movements(scene, **keys):
    return scene.values("movement", "from", "to", "inferred", **keys)


@pytest.mark.parametrize("hertz", [1, 10])
def test_gates_may_be_lines_and_lie_anywhere_along_the_path(scene, hertz):
    gates = {name: [[x, -6], [x, 6]] for name, x in (("a", -20), ("b", 0), ("c", 15))}
    scene.add((0, -70, 0), (6, 80, 0), hertz=hertz)
    assert movements(scene, gates=gates) == [("a", "c", False)]


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ([(0, -28, 0), (6, 15, 0)], [("west", "east", True)]),
        ([(0, -15, 0), (6, 28, 0)], [("west", "east", True)]),
        ([(0, -22, 0), (3, 0, 0), (6, 0, 18)], [("west", "north", True)]),
        ([(0, -28, 0), (3, -12, 0)], []),
        ([(0, -28, 0), (3, -8, 17), (5, 3, 17)], []),  # it runs along the north gate
        ([(0, -28, 0), (4, 1, 0)], []),
        ([(0, -5, 0), (2, 5, 0)], []),
        ([(0, -70, 0), (6, -20, 0)], []),
    ],
)
def test_a_gate_is_deduced_if_it_is_clear_and_most_of_the_way_was_seen(scene, path, expected):
    assert movements(scene.add(*path)) == expected


def test_a_gate_that_is_only_passed_is_not_deduced(scene):
    gates = {name: gate.points for name, gate in scene.site().gates.items()}
    gates["north"] = [[-6, 4], [20, 4], [20, 6], [-6, 6]]
    scene.add((0, -28, 0), (5, 14, 0))
    assert movements(scene, gates=gates) == [("west", "east", True)]


@pytest.mark.parametrize("gap", [-0.5, 0.1, 1.0, 2.0])
@pytest.mark.parametrize("lost", [1.0, 2.0, 2.8, 3.5, 4.5])
def test_the_parts_of_a_broken_track_count_once(scene, lost, gap):
    resumed = min(lost + gap, 5.2)
    scene.add((0, -28, 0), (lost, 10 * lost - 28, 0))
    scene.add((resumed, 10 * resumed - 28, 0), (5.6, 28, 0))
    assert scene.values("movement", "from", "to") == [("west", "east")]


def test_a_track_broken_in_its_turn_keeps_its_origin(scene):
    scene.add((0, -28, 0), (4, -3, 0)).add((5, 0, 3), (9, 0, 28))
    assert scene.values("movement", "from", "to", "start") == [("west", "north", 0)]


def test_a_vehicle_in_the_next_lane_does_not_continue_a_lost_track(scene):
    scene.add((0, -28, 0), (4.5, 17, 0)).add((1, -20, 3.5), (5.8, 28, 3.5))
    assert len(movements(scene)) == 2


@pytest.mark.parametrize(("end", "count"), [(24, 0), (26, 0), (28, 1), (35, 1)])
def test_a_track_open_at_the_end_counts_only_if_it_has_crossed(scene, end, count):
    assert len(scene.add((0, -28, 0), (6, end, 0)).events("movement", cut_off=True)) == count


def test_waiting_in_a_gate_at_the_end_is_no_crossing(scene):
    assert scene.add((0, -28, 0), (6, 29, 0), (12, 29, 0)).events("movement", cut_off=True) == []


@pytest.mark.parametrize(("start", "count"), [(-40, 1), (-26, 1), (-24, 0), (-15, 0)])
def test_no_origin_is_deduced_for_a_track_of_the_first_second(scene, start, count):
    assert len(scene.add((0, start, 0), (6, 28, 0)).events("movement", lead_in=0.9)) == count
    assert len(scene.events("movement", lead_in=1.1)) == 1


def test_nor_for_the_track_that_continues_it(scene):
    scene.add((0, -23, 0), (1, -13, 0)).add((1.5, -8, 0), (5.1, 28, 0))
    assert scene.events("movement", lead_in=0.1) == []


def test_a_gate_that_a_track_leaves_by_is_not_its_origin(scene):
    """It ends outside the area, nearer to the gate beside the one that it went through."""
    gates = {name: gate.points for name, gate in scene.site().gates.items()}
    gates["slip"] = [[25, 8], [30, 8], [30, 20], [25, 20]]
    scene.add((0, 5, 0), (2, 26, 0), (3.2, 40, 7.5))
    assert movements(scene, gates=gates, area=SQUARE, lead_in=0.1) == []


@pytest.mark.parametrize("bulge", [0, 5])
def test_running_one_way_along_a_long_gate_is_no_u_turn(scene, bulge):
    gates = {"verge": [[0, -1], [60, -1], [60, 0], [0, 0]], "far": [[0, 40], [9, 40], [9, 45]]}
    scene.add((0, 1, -0.5), (3, 30, bulge), (6, 59, -0.5))
    assert movements(scene, gates=gates) == []


def test_a_u_turn_may_begin_and_end_far_outside_its_gate(scene):
    scene.add((0, -80, -3), (8, -18, -3), (10, -18, 3), (13, -40, 3))
    assert movements(scene) == [("west", "west", False)]


def test_a_door_swinging_in_a_gate_gives_no_event(scene):
    scene.add(*[(t, -27 + 1.2 * (t % 2), 0) for t in range(30)])
    scene.add((40, -25.5, 0), (41, -24.5, 0), (42, -25.5, 0))
    assert scene.events() == []


def test_a_wait_inside_the_gate_is_reported_once_the_object_moves_on(scene):
    scene.add((0, -28, 0), (20, -28, 0), (28, 28, 0))
    assert [round(e.time) for e in scene.events("entry", "stop", "resume")] == [0, 0, 20]


def test_without_gates_the_sides_of_the_area_serve(scene):
    scene.add((0, -29, 0), (4, 0, 0), (8, 0, 29)).add((0, 0, 0), (4, 10, 0))
    keys = {"gates": {}, "area": SQUARE}
    assert scene.values("movement", "from", "to", "turn", **keys) == [("west", "north", "left")]
    assert scene.values("entry", "gate", **keys) == [("west",), (None,)]


@pytest.mark.parametrize("angle", [0.0, 0.7, 2.0])
@pytest.mark.parametrize("stem", [15, 80])
def test_a_t_junction_turns_the_same_at_any_bearing_and_stem_length(angle, stem):
    def gate(centre, across):
        corners = [centre + across * z for z in (-5 - 1j, 5 - 1j, 5 + 1j, -5 + 1j)]
        turned = [z * complex(math.cos(angle), math.sin(angle)) for z in corners]
        return [[z.real, z.imag] for z in turned]

    gates = {"w": gate(-25, 1j), "e": gate(25, 1j), "s": gate(-stem * 1j, 1)}
    turn = Gates(parse_site({"version": 1, "gates": gates})).turn
    assert [turn(*pair) for pair in ("we", "ws", "sw", "se", "ss")] == [
        *("straight", "right", "left", "right", "u_turn")
    ]
