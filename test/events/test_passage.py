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
        ("movement", 9, {"from": "west", "to": goal, "turn": turn, "start": 1}),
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


def test_a_track_lost_midway_has_a_movement_only_if_imported(scene):
    scene.add((0, -28, 0), (6, 12, 0))
    assert scene.values("exit", "gate") == [(None,)]
    assert scene.events("movement") == []
    assert scene.values("movement", "from", "to", imported=["car"]) == [("west", "east")]


def test_an_imported_fragment_is_no_u_turn(scene):
    assert scene.add((0, -28, 0), (3, -12, 0)).events("movement", imported=["car"]) == []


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
