import itertools
import json

import numpy as np
import pytest

from benchmarks import events as benchmark
from hmm_tracker.errors import InputError
from hmm_tracker.events.routes.chain import forward, posterior, prior_chain
from hmm_tracker.events.routes.features import BEND, HEADING, features, resampled
from hmm_tracker.events.routes.learning import group, learn
from hmm_tracker.events.routes.model import RouteModel

CORNERS = {
    "near_lane": [(-28, -5), (28, -5)],
    "far_lane": [(-28, -1.5), (28, -1.5)],
    "back": [(28, 2), (-28, 2)],
    "left": [(-28, -1.5), (2, -1.5), (2, 28)],
    "u": [(-28, -1.5), (-4, -1.5), (-4, 3), (-28, 3)],
}


def paths(name, count, seed=0):
    rng = np.random.default_rng(seed)
    line = resampled(np.array(CORNERS[name], float), 80)
    return [line + rng.normal(0, 0.4, 2) + rng.normal(0, 0.2, line.shape) for _ in range(count)]


@pytest.fixture(scope="module")
def model():
    return learn({name: paths(name, 10, seed) for seed, name in enumerate(CORNERS)})


def test_forward_and_posterior_equal_a_sum_over_all_state_sequences():
    chain, logs = prior_chain(3, 0.4), np.random.default_rng(0).normal(0, 2, (5, 3))
    total, states, moves = 0.0, np.zeros((5, 3)), np.zeros((3, 3))
    for path in map(np.array, itertools.product(range(3), repeat=5)):
        chance = (
            chain.start[path[0]] * chain.moves[path[:-1], path[1:]].prod() * chain.end[path[-1]]
        )
        chance *= np.exp(logs[range(5), path].sum())
        total += chance
        states[range(5), path] += chance
        np.add.at(moves, (path[:-1], path[1:]), chance)
    assert forward(chain, logs)[0] == pytest.approx(np.log(total))
    assert posterior(chain, logs)[0] == pytest.approx(states / total)
    assert posterior(chain, logs)[1] == pytest.approx(moves / total)


@pytest.mark.parametrize("side", [1, -1])
def test_angles_keep_their_sign(side):
    arc = np.linspace(0, 1.5, 50)
    observed = features(20 * np.c_[np.sin(arc), side * (1 - np.cos(arc))], 2.0)
    assert observed[-1, HEADING] == pytest.approx(side * 1.45, abs=0.05)
    assert np.median(observed[:, BEND]) == pytest.approx(side * 0.1, abs=0.01)


@pytest.mark.parametrize("name", CORNERS)
def test_new_paths_get_their_route_even_with_a_wait_or_a_clipped_start(model, name):
    for path in paths(name, 3, seed=99):
        wait = path[30] + np.random.default_rng(0).normal(0, 0.2, (600, 2))
        for variant in (path, np.r_[path[:30], wait, path[30:]], path[15:]):
            verdict = model.classify(variant)
            assert (verdict.route, verdict.anomalous) == (name, False)


def test_strange_paths_are_anomalous_but_still_get_a_route(model):
    for path in (
        paths("near_lane", 1)[0][::-1],
        paths("left", 1)[0] * (1, -1),
        np.ones((1, 2)) * 99,
    ):
        verdict = model.classify(path)
        assert verdict.anomalous
        assert verdict.route in CORNERS
        assert np.isfinite(verdict.score)


@pytest.mark.parametrize(("count", "sizes"), [(None, [20, 10, 10, 10]), (5, [10] * 5)])
def test_routes_are_found_without_labels(count, sizes):
    mixed = [path for seed, name in enumerate(CORNERS) for path in paths(name, 10, seed)]
    found = group([*mixed, np.array([(0.0, 50), (40, -50)])], count)
    assert [len(own) for own in found.values()] == sizes


def test_a_finished_track_gets_a_route_or_an_anomaly(model, scene, tmp_path):
    model.save(tmp_path / "routes.json")
    for ground in (paths("back", 1)[0], paths("u", 1)[0], paths("u", 1)[0] * (-1, 3)):
        scene.add(*np.c_[np.arange(80) / 10, ground], hertz=None)
    rules = {"routes": str(tmp_path / "routes.json"), "illegal_routes": {"u": ["car"]}}
    events = scene.events("route", "anomaly", "violation", events=rules)
    assert [(e.id, e.type) for e in events] == [
        *((1, "route"), (2, "route"), (2, "violation"), (3, "anomaly"))
    ]
    verdict = model.classify(paths("back", 1)[0])
    assert events[0].fields == {"route": "back", "score": round(verdict.score, 3)}
    assert events[2].fields["rule"] == "illegal_route"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "of version 1; upgrade"),
        ({"routes": {}}, "damaged"),
        ({"routes": {"a": {"start": [1]}}}, "damaged"),
        ({"step": float("nan")}, "damaged"),
        ({"format": "other"}, "not a route model"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(model, tmp_path, change, message):
    model.save(path := tmp_path / "routes.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        RouteModel.load(path)


def test_a_slip_in_an_edited_model_is_named_by_its_line(model, tmp_path):
    model.save(path := tmp_path / "routes.json")
    path.write_text(path.read_text().replace('"back"', '\n"back'))
    with pytest.raises(InputError, match=r"line 2: .*damaged"):
        RouteModel.load(path)


def test_real_routes(data):
    train, test = benchmark.casia(data, "train"), benchmark.casia(data, "test")
    assert benchmark.accuracy(train, test)["accuracy"] >= 0.96
    assert benchmark.novelty(train, test[::3], "5")[0] >= 0.9  # a lane between two others
