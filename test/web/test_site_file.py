import dataclasses

import pytest

from hmm_tracker.errors import InputError
from hmm_tracker.site import load_site
from hmm_tracker.web.setup.draft import Shape, applied, draft_of
from hmm_tracker.web.setup.site_file import read_document, save_document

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
    document = read_document(path)
    draft = draft_of(document)
    return save_document(path, applied(document, dataclasses.replace(draft, **change(draft))))


def moved(draft):
    return {"shapes": tuple(dataclasses.replace(s, points=TRIANGLE) for s in draft.shapes)}


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_comments_rules_and_own_classes_survive(tmp_path, encoding, newline):
    path = tmp_path / "site.yaml"
    path.write_text(SITE, encoding, newline=newline)
    edit(path, lambda draft: moved(draft) | {"classes": ("forklift", "car")})
    site = load_site(path)
    assert (
        read_document(path)["zones"]["bay"]["speed_limit"] == 2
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
            read_document(path)
