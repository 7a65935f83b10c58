"""Data flows one way, from images through masks and tracks to events, and only ros/ knows ROS."""

import ast
import graphlib
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "hmm_tracker"
LAYERS = [
    "__version__ atomic errors intervals records stopwatch",
    "text jit threads health",
    "yaml_file",
    "calibration",
    "site filters",
    "boxes",
    "foreground sources",
    "detection",
    "tracking events",
    "pipeline",
    "display evaluation",
    "results simulator",
    "batch",
    "web",
    "cli ros",
    "__main__",
]
"""A part may import itself, and the parts on earlier lines."""
RANKS = {part: rank for rank, line in enumerate(LAYERS) for part in line.split()}
LIBRARIES = """
    av backports charset_normalizer compression cv2 dateutil distributed flask jinja2 markupsafe
    numba numpy openpyxl PIL pyproj rosbags scipy shapely tqdm werkzeug yaml
"""
"""All that may be imported outside ros/. None of them needs ROS."""


def imports(path):
    """Every dotted name that a file imports, in functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.fixture(scope="module")
def edges():
    """The file, its part and the words of the name, for each import.

    The generated messages belong to ROS, and so go by a name outside the package.
    """
    files = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"})
    names = {file: file.relative_to(PACKAGE).with_suffix("") for file in files}
    return [
        (str(names[file]), names[file].parts[0], name.replace("hmm_tracker.msg", "msg").split("."))
        for file in files
        for name in imports(file)
    ]


def test_no_part_imports_one_beside_it_or_downstream_of_it(edges):
    inner = [(f, part, words[1]) for f, part, words in edges if words[0] == PACKAGE.name]
    assert inner
    assert [
        (f, used) for f, part, used in inner if used != part and RANKS[used] >= RANKS[part]
    ] == []


def test_every_module_that_is_imported_exists(edges):
    """mypy passes over those that it cannot find, as it must for ROS's."""
    inner = [
        (f, PACKAGE.joinpath(*words[1:-1])) for f, _, words in edges if words[0] == PACKAGE.name
    ]
    assert [f for f, path in inner if not (path.is_dir() or path.with_suffix(".py").exists())] == []


def test_sources_and_stages_do_not_import_each_other(edges):
    stages = {"pipeline", "foreground", "detection", "tracking", "events"}
    inner = [(f, {part, words[1]}) for f, part, words in edges if words[0] == PACKAGE.name]
    assert [f for f, parts in inner if "sources" in parts and parts & stages] == []


def test_no_modules_import_each_other_in_a_cycle(edges):
    """Imports in functions, and those for types alone, count too."""
    files = (str(file.relative_to(PACKAGE).with_suffix("")) for file in PACKAGE.rglob("*.py"))
    uses = {file.removesuffix("/__init__"): set() for file in files}
    for file, _, words in edges:
        paths = ("/".join(words[1:end]) for end in range(len(words), 1, -1))
        if words[0] == PACKAGE.name and (used := next((p for p in paths if p in uses), None)):
            uses[file.removesuffix("/__init__")].add(used)
    assert "pipeline" in uses["batch/offline"]
    graphlib.TopologicalSorter(uses).prepare()


def test_only_jit_imports_numba(edges):
    """It does so in a way that works beside any version of `coverage`."""
    assert {part for _, part, words in edges if words[0] == "numba"} == {"jit"}


def test_only_the_nodes_import_ros(edges):
    allowed = {PACKAGE.name, *LIBRARIES.split(), *sys.stdlib_module_names}
    assert [
        (f, words[0]) for f, part, words in edges if part != "ros" and words[0] not in allowed
    ] == []
