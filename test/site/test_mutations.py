"""Whatever is done to a site's files, loading gives a usable site or one line of refusal."""

import copy
import math
import random
import re
import signal

import numpy as np
import pytest

from hmm_tracker.errors import InputError
from hmm_tracker.site import load_site, parse_site

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = 200
VALUES = [
    *(None, True, "", "x", "a\nb", "\0", ".", "camera_info", "site.yaml", b"x", [], {}, [[]], {1}),
    *(0, -1, 1, 0.5, 1e-320, 1e-9, 1e6, -1e12, 1e308, 10**400, math.nan, math.inf),
    *([0, 0], [1e12, -1e12], [[0, 0]] * 4, {"name": []}, {None: 1}),
]
TOKENS = [
    *("", "0", "-1", "0.5", "1e-320", "1e-9", "1e12", "9" * 5000, "0x_", "0b_", "1_0", ".nan"),
    *("[", "]", "{", "}", ":", ",", "'", '"', "\n", "\t", "\0", "? ", "&a ", "*a", "<<", "=", "~"),
    *("!!int ", "!!float ", "!!bool ", "!!set ", "!!map ", "!!binary ", "!!timestamp ", "!!omap "),
    *('"\\U99999999"', '"\\ud800"', "[" * 1100, "&amp;", "---\n"),
]


@pytest.fixture(autouse=True)
def _no_hang():
    """CPU time is counted, so a busy machine does not trip this."""
    before = signal.signal(signal.SIGVTALRM, lambda *_: pytest.fail("loading hangs"))
    signal.setitimer(signal.ITIMER_VIRTUAL, 120)
    yield
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, before)


def loads(load, *arguments):
    try:
        site = load(*arguments)
    except InputError as error:
        assert len(str(error).splitlines()) == 1
        return False
    for camera in site.cameras.values():
        if camera.fitted is not None:
            assert camera.model.position is None or np.isfinite(camera.model.position).all()
            assert camera.model.project([(0, 0, 0)]).shape == (1, 2)
            assert camera.model.to_ground([(5, 5)]).shape == (1, 2)
    return True


def places(node):
    """Every (container, key) of a document."""
    for key, item in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(item, dict | list):
            yield from places(item)


def mutate(document, dice):
    (node, key), (other, other_key) = dice.choices(list(places(document)), k=2)
    kind = dice.random()
    if kind < 0.15:
        del node[key]
    elif kind < 0.25 and isinstance(node, dict):
        node[dice.choice([other_key, "a\nb", 7, None])] = node.pop(key)
    elif kind < 0.6 and type(node[key]) in (int, float) and abs(node[key]) < 1e9:
        node[key] = node[key] * dice.choice([-1, 1e-6, 0.1, 10, 1e6]) + dice.uniform(-1, 1)
    else:
        node[key] = copy.deepcopy(other[other_key] if kind > 0.85 else dice.choice(VALUES))


def test_mutated_documents(site_file, document):
    outcomes = set()
    for seed in range(2 * ROUNDS):
        dice, mutant = random.Random(seed), copy.deepcopy(document)
        for _ in range(dice.randint(1, 2)):
            mutate(mutant, dice)
        outcomes.add(loads(parse_site, mutant, site_file))
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", ["site.yaml", "lens.yaml", "tsai.xml"])
def test_mutated_text(site_file, document, name):
    path, outcomes = site_file.with_name(name), set()
    words = re.findall(r"[\w.-]+|\s+|.", path.read_text())
    del document["cameras"]["north"]  # fitting its points is slow, and it names no file
    del document["gates"], document["events"]
    for seed in range(ROUNDS):
        dice, mutant = random.Random(seed), list(words)
        index = dice.choices(range(len(words)), [1 + 4 * word[-1].isdigit() for word in words])[0]
        mutant[index] = dice.choice(TOKENS) + dice.choice(["", "", words[index]])
        path.write_text("".join(mutant))
        arguments = (load_site, path) if path == site_file else (parse_site, document, site_file)
        outcomes.add(loads(*arguments))
    assert outcomes == {True, False}
