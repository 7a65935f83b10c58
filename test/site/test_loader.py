"""The slips that people make in site files, and what they are told."""

import pytest

from hmm_tracker.errors import InputError
from hmm_tracker.site import load_site, parse_site


def edited(site_file, old, new, name="site.yaml"):
    path = site_file.with_name(name)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new), encoding="utf-8")
    return site_file


def refusal(load, *arguments):
    with pytest.raises(InputError) as caught:
        load(*arguments)
    assert "\n" not in str(caught.value) and "site.yaml" in str(caught.value)
    return str(caught.value).partition("site.yaml")[2]


@pytest.mark.parametrize("text", ["1", "1.0", "1e0", "'1'"])
def test_a_whole_number_is_a_length(site_file, text):
    size = load_site(edited(site_file, "cell_size: 0.2", f"cell_size: {text}")).tracker.cell_size
    assert size == 1 and isinstance(size, float)


WEST = "[[-18, -6], [-15, -6], [-15, 6], [-18, 6]]"
AREA = "[[-18, -18], [18, -18], [18, 18], [-18, 18]]"
SLIPS = [
    ("cell_size", "cellsize", "tracker.cellsize", "did you mean 'cell_size'?"),
    ("gates:", "Gates:", "Gates", "did you mean 'gates'?"),
    ("[car, {", "[cars, {", "classes[0]", "did you mean 'car'?"),
    ("method: hmm", "method: HMM", "tracker.method", "did you mean 'hmm'?"),
    ("cell_size: 0.2", "cell_size: 0", "tracker.cell_size", "at least"),
    ("cell_size: 0.2", "cell_size: .nan", "tracker.cell_size", "a number"),
    ("time_offset: 0.25", "time_offset: 0,25", "north.time_offset", "such as 1.5"),
    ("[-8, -4]", "[-8,5, -4]", "lines.stop_line[0]", "decimals take a point"),
    (WEST, "[[-18, -6], [-15, 6], [-15, -6], [-18, 6]]", "gates.west", "corners in order"),
    (WEST, "[[0, 0], [1, 1], [2, 2]]", "gates.west", "one line"),
    (WEST, "[[0, 0], [2, 2], [5, 5], [5, -1], [2, 2], [0, 4]]", "gates.west", "corners in order"),
    (WEST, "[[-90, -90], [-80, -90], [-80, -80]]", "gates.west", "move it into view"),
    (AREA, "[[0, 0], [1e5, 0], [1e5, 1e5], [0, 1e5]]", "area", "limit of 2000 m"),
    (f"area: {AREA}\n", "", "area", "missing"),
    ("version: 1", "version: 2", "version", "upgrade"),
    ("version: 1", "", "version", "missing"),
    ("  east:", "  west:", "line 25", "given twice"),
    ("  east:", "\teast:", "line 25", "indent with spaces"),
    ("north:", "north pole:", "cameras.north pole", "letters, digits"),
    ("[1, 0, 0, 0]", "[180, 0, 0, 0]", "posed.calibration", "unit quaternion"),
    ("[0, 0, 9]", "[0, 0, -9]", "posed.calibration", "z is up"),
    ("lens.yaml", "lense.yaml", "lense.yaml", "check the path"),
    ("{file: tsai.xml}", "{file: lens.yaml}", "tsai.calibration.file", "under `intrinsics`"),
    ("{file: tsai.xml}", "{metres_per_pixel: 0.1}", "tsai.calibration", "single camera"),
    ("{file: tsai.xml}", "{}", "tsai.calibration", "exactly one of"),
    ("from: west", "from: vest", "events.movements[0].from", "did you mean 'west'?"),
]


@pytest.mark.parametrize(("old", "new", "key", "cure"), SLIPS)
def test_a_slip_is_refused_with_its_key_and_cure(site_file, old, new, key, cure):
    message = refusal(load_site, edited(site_file, old, new))
    assert key in message and cure in message


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        (lambda ground: [[x, 2 * x] for x in range(5)], "spread them out"),
        (lambda ground: [[y, x] for x, y in ground], "mirrored"),
        (lambda ground: [[x, -y] for x, y in ground], "negate one"),
        (lambda ground: [ground[1], ground[0], *ground[2:4]], "swapped pairs"),
        (lambda ground: ground[:3], "four or more"),
        (lambda ground: [[51 + y * 1e-5, 13 + x * 1e-5] for x, y in ground], "metres"),
        (lambda ground: [[13 + x * 1e-5, 51 + y * 1e-5] for x, y in ground], "metres"),
    ],
)
def test_unusable_ground_points_are_refused(site_file, document, change, cure):
    calibration = document["cameras"]["north"]["calibration"]
    pairs = calibration["points"]
    ground = change([pair["ground"] for pair in pairs])
    calibration["points"] = [p | {"ground": g} for p, g in zip(pairs, ground, strict=False)]
    message = refusal(parse_site, document, site_file)
    assert "cameras.north.calibration" in message and cure in message


@pytest.mark.parametrize("name", ["=1+1", "<b>", "no", "010", "7:30", "2026-01-01", "Süd"])
def test_names_stay_as_typed(site_file, name):
    edited(site_file, "from: west", f"from: {name}")
    site = load_site(edited(site_file, "  west:", f"  {name}:"))
    assert name in site.gates and site.events.movements[0].origin == name


@pytest.mark.parametrize("name", ["site.yaml", "lens.yaml", "tsai.xml"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_saved_on_windows_read_the_same(site_file, name, encoding):
    def summary(site):
        return site.gates, [c.model.project([(1, 2, 1)]).tolist() for c in site.cameras.values()]

    clean, path = summary(load_site(site_file)), site_file.with_name(name)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert summary(load_site(site_file)) == clean


def test_a_preset_can_be_adjusted(site_file):
    car = load_site(edited(site_file, "[car, {", "[{name: car, max_speed: 9}, {")).classes[0]
    assert car.max_speed == 9 and car.size[0] > 4


def test_a_site_for_events_needs_no_cameras():
    assert parse_site({"version": 1}).area is None


def test_aliases_cannot_blow_a_file_up(site_file):
    levels = [f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]" for i in range(12)]
    site_file.write_text("\n".join(["a0: &a0 [1]", *levels]))
    assert "aliases included" in refusal(load_site, site_file)


def test_merged_aliases_cannot_blow_a_file_up(site_file):
    levels = [f"a{i + 1}: &a{i + 1} {{<<: [{', '.join([f'*a{i}'] * 9)}]}}" for i in range(12)]
    site_file.write_text("\n".join(["a0: &a0 {x: 1}", *levels]))
    assert "aliases included" in refusal(load_site, site_file)


def test_cameras_can_share_keys_by_a_merge(site_file):
    edited(site_file, "  posed:", "  posed: &small")
    site = load_site(
        edited(site_file, "  tsai:\n    image_size: [640, 480]", "  tsai:\n    <<: *small")
    )
    assert site.camera("tsai").image_size == (640, 480) and site.camera("tsai").calibration.file


def test_the_data_sets_sites_load(data):
    paths = sorted(data.glob("*/site*.yaml"))
    assert paths and all(load_site(path).cameras for path in paths)
