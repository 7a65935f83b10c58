"""docs/site.md lists every key with its true default."""

import dataclasses
import re
from pathlib import Path

import pytest
import yaml

from hmm_tracker.site import Camera, ObjectClass, Site, parse_site
from hmm_tracker.site.calibration import Calibration
from hmm_tracker.site.classes import PRESETS
from hmm_tracker.site.model import DetectorSettings, Map
from hmm_tracker.site.tracker_settings import ForegroundSettings, TrackerSettings

PAGE = (Path(__file__).parents[2] / "docs/site.md").read_text(encoding="utf-8")
SECTIONS = {
    "Top level": Site,
    "Cameras": Camera,
    "Calibration": Calibration,
    "Classes": ObjectClass,
    "Map": Map,
    "Detector": DetectorSettings,
    "Foreground": ForegroundSettings,
    "Tracker": TrackerSettings,
}


def table(heading):
    """The other cells of each row under a heading, by the key in its first."""
    section = PAGE.split(f"# {heading}\n")[1].split("\n#")[0]
    rows = re.findall(r"^\| `(\w+)` \| (.*) \|$", section, re.MULTILINE)
    return {key: cells.split(" | ") for key, cells in rows}


def stated(cell):
    return yaml.safe_load(cell.strip("`") if cell[0] == "`" else cell.split()[0])


def declared(field):
    if field.default is dataclasses.MISSING:
        return "required" if field.default_factory is dataclasses.MISSING else "none"
    if field.default in (None, ()):
        return "none"
    if isinstance(field.default, tuple):
        return [getattr(item, "name", item) for item in field.default]
    return field.default


@pytest.mark.parametrize("heading", SECTIONS)
def test_keys_and_defaults(heading):
    fields = [field for field in dataclasses.fields(SECTIONS[heading]) if field.metadata]
    on_page = {key: stated(cells[0]) for key, cells in table(heading).items()}
    derived = {key: "from" for key, default in on_page.items() if default == "from"}
    assert on_page == {field.name: declared(field) for field in fields} | derived
    assert on_page.keys() == {field.name for field in fields}


def test_presets():
    on_page = {name: tuple(map(float, cells)) for name, cells in table("Presets").items()}
    assert on_page == {name: (*p.size, p.max_speed, p.roof) for name, p in PRESETS.items()}


def test_examples_load():
    examples = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
    assert examples and all(parse_site(yaml.safe_load(text)).cameras for text in examples)
