import copy
import dataclasses
import random
import re

import pytest
import yaml

from hmm_tracker.errors import InputError
from hmm_tracker.site import load_site
from hmm_tracker.web.setup.draft import Shape, applied, draft_of
from hmm_tracker.web.setup.site_file import SiteFile
from hmm_tracker.web.setup.yaml_edit import edited, written

SITE = """\
# Yard
version: 1
cameras:
  top: {image_size: [200, 200], calibration: {metres_per_pixel: 0.1}}  # on the crane
classes:
  - {name: forklift, size: [3, 1.2, 2.2], max_speed: 5}  # measured
  - pedestrian
gates:
  Süd: [[0, 0], [9, 0], [9, 2]]  # the ramp
zones:
  bay: {polygon: [[5, 5], [9, 5], [9, 9]], speed_limit: 2}
"""
TRIANGLE = (1.0, 1.0), (4.0, 1.0), (4.0, 4.5)


def edit(path, change):
    document = SiteFile(path).read()
    draft = draft_of(document)
    return SiteFile(path).save(applied(document, dataclasses.replace(draft, **change(draft))))


def moved(draft):
    return {"shapes": tuple(dataclasses.replace(s, points=TRIANGLE) for s in draft.shapes)}


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_comments_rules_and_own_classes_survive(tmp_path, encoding, newline):
    path = tmp_path / "site.yaml"
    path.write_text(SITE, encoding, newline=newline)
    edit(path, lambda draft: moved(draft) | {"classes": ("forklift", "car")})
    site = load_site(path)
    assert (
        SiteFile(path).read()["zones"]["bay"]["speed_limit"] == 2
        and site.gates["Süd"].points == TRIANGLE
    )
    assert [(kind.name, kind.max_speed) for kind in site.classes] == [("forklift", 5), ("car", 45)]
    for comment in ("# Yard", "# on the crane", "# measured", "# the ramp"):
        assert comment in path.read_text("utf-8")


@pytest.mark.parametrize("name", ["no", "01", "1.50", "a: b", "#x", "null", "~", "2020-01-01"])
def test_any_name_comes_back_as_typed(tmp_path, name):
    path = tmp_path / "site.yaml"
    path.write_text(SITE, "utf-8")
    edit(path, lambda draft: {"shapes": (*draft.shapes, Shape("gate", name, TRIANGLE))})
    assert list(load_site(path).gates) == ["Süd", name]


def test_moving_an_aliased_polygon_leaves_the_other_alone(tmp_path):
    path = tmp_path / "site.yaml"
    path.write_text("version: 1\narea: &all [[0, 0], [9, 0], [9, 9]]\ngates: {a: *all}\n")
    edit(path, lambda draft: {"shapes": (draft.shapes[0], Shape("gate", "a", TRIANGLE))})
    site = load_site(path)
    assert site.area.points == ((0, 0), (9, 0), (9, 9)) and site.gates["a"].points == TRIANGLE


def test_a_newer_or_foreign_file_is_left_alone(tmp_path):
    path = tmp_path / "site.yaml"
    for text in ("version: 2\n", "- milk\n"):
        path.write_text(text)
        with pytest.raises(InputError, match="version: 1"):
            SiteFile(path).read()


def test_an_earlier_backup_is_never_replaced(tmp_path):
    path, theirs = tmp_path / "site.yaml", tmp_path / "site.yaml.bak"
    text = "version: 1\ngates: {a: &all [[0, 0], [9, 0], [9, 9]]}\narea: *all  # all of it\n"
    path.write_text(text)
    path.chmod(0o600)
    theirs.write_text("last year's")
    assert not edit(path, lambda draft: {"shapes": draft.shapes[:1]}).gates
    assert theirs.read_text() == "last year's" and (tmp_path / "site.yaml.bak1").read_text() == text
    assert {file.stat().st_mode & 0o77 for file in (path, tmp_path / "site.yaml.bak1")} == {0}


def test_a_camera_that_merges_another_is_edited_alone(tmp_path):
    path = tmp_path / "site.yaml"
    text = "a: &a\n  x: 1  # one\n  y: [2]\nb:\n  <<: *a  # as a\n  z: 3\n"
    old = yaml.safe_load(text)
    new = old | {"b": old["b"] | {"y": [4]}}
    assert edited(text, old, new) == text + "  y: [4]\n" and not path.exists()


def changed(value, random_):
    """`value` with a few entries added, removed, renamed or given other values, at any depth."""
    if random_.random() < 0.05:
        return random_.choice([7, "no", "a: b", 1e-5, None, [], {}, [[1, 2]], {"k": [{"m": 1}]}])
    if isinstance(value, list):
        kept = [changed(item, random_) for item in value if random_.random() > 0.1]
        return kept + [[3, 4.5]] * (random_.random() < 0.1)
    if isinstance(value, dict):
        kept = [item for item in value.items() if random_.random() > 0.1]
        kept += [("new", {"polygon": [[0, 1]]})] * (random_.random() < 0.1)
        return {key + "_" * (random_.random() < 0.1): changed(v, random_) for key, v in kept}
    return value


@pytest.mark.parametrize("style", [None, True, False, "typed", "ours"])
def test_any_change_in_any_layout_reads_back(style):
    old, random_ = yaml.safe_load(SITE), random.Random(0)
    text = {"typed": SITE, "ours": written(old)}.get(style)
    text = text or yaml.safe_dump(old, default_flow_style=style, indent=4)
    text, old = re.sub(r"(?m)^(gates|zones)", r"# above\n\1", text), yaml.safe_load(text)
    for _ in range(60):
        new = changed(copy.deepcopy(old), random_)
        if isinstance(new, dict) and new:
            after = edited(text, old, new)
            assert yaml.safe_load(after) == new and after.count("# above") == text.count("# above")
