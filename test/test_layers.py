"""Data flows one way, from images through masks and tracks to events, and only ros/ knows ROS."""

import ast
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "hmm_tracker"
LAYERS = [
    "errors records",
    "text jit delays",
    "site filters",
    "io",
    "foreground",
    "tracking",
    "events",
    "io.store",
    "io.live_events",
    "offline evaluation",
    "calibrate",
    "cli",
    "ros __main__",
]
"""A part may import itself, and the parts on earlier lines."""
RANKS = {part: rank for rank, line in enumerate(LAYERS) for part in line.split()}
LIBRARIES = "cv2 motmetrics numba numpy rosbags ruamel scipy tqdm yaml"
"""All that may be imported outside ros/. None of them needs ROS."""


def imports(path):
    """Every dotted name that a file imports, in functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def part_of(words):
    return ".".join(words[:2]) if ".".join(words[:2]) in RANKS else words[0]


@pytest.fixture(scope="module")
def edges():
    """The file, its part and the words of the name, for each import."""
    files = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"})
    names = {file: file.relative_to(PACKAGE).with_suffix("") for file in files}
    return [
        (str(names[file]), part_of(names[file].parts), name.split("."))
        for file in files
        for name in imports(file)
    ]


def test_no_part_imports_one_downstream_of_it(edges):
    inner = [(f, part, part_of(words[1:])) for f, part, words in edges if words[0] == PACKAGE.name]
    ranks = RANKS | {"__version__": -1, "msg": RANKS["ros"] - 0.5}
    assert inner
    assert [
        (f, used) for f, part, used in inner if used != part and ranks[used] >= ranks[part]
    ] == []


def test_only_the_nodes_import_ros(edges):
    allowed = {PACKAGE.name, *LIBRARIES.split(), *sys.stdlib_module_names}
    assert [
        (f, words[0]) for f, part, words in edges if part != "ros" and words[0] not in allowed
    ] == []
