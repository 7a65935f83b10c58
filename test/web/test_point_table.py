import cv2
import numpy as np
import pytest

from hmm_tracker.cli.main import main
from hmm_tracker.simulator import demo_site_file
from hmm_tracker.site import load_site
from hmm_tracker.site.geo import LatLon, to_degrees

PAIRS = load_site(demo_site_file()).camera("southwest").calibration.points
ROWS = [(*pair.pixel, *pair.ground) for pair in PAIRS]


def table(rows, header="column,row,x,y"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.fixture
def imported(tmp_path):
    def run(text, *flags, encoding="utf-8"):
        cv2.imwrite(str(tmp_path / "still.png"), np.zeros((540, 960), np.uint8))
        (tmp_path / "points.csv").write_text(text, encoding)
        inputs = ["--input", f"a={tmp_path}/still.png", "--points", f"a={tmp_path}/points.csv"]
        status = main(["calibrate", str(tmp_path / "site.yaml"), *inputs, *flags])
        return load_site(tmp_path / "site.yaml").camera("a") if status == 0 else None

    return run


def test_a_spreadsheet_export_reads_as_the_clean_table(imported, caplog):
    saved = table(ROWS).upper().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    assert imported(saved, encoding="utf-8-sig").calibration.points == PAIRS
    assert not caplog.text


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("column,row,lat,lon", ()),
        ("X,Y,Latitude,Longitude", ()),
        ("u,v,breite,laenge", ("--columns", "column=u,row=v,lat=breite,lon=laenge")),
    ],
)
def test_degrees_are_read_under_their_names(imported, header, flags):
    degrees = to_degrees(LatLon(-33.9, 151.2), [pair.ground for pair in PAIRS])
    camera = imported(table(np.c_[np.array(ROWS)[:, :2], degrees].tolist(), header), *flags)
    ground = [np.add(pair.ground, PAIRS[0].ground) for pair in camera.calibration.points]
    assert np.array(ground) == pytest.approx(np.array(ROWS)[:, 2:], abs=0.01)


def test_unknown_columns_are_refused_with_a_way_to_map_them(imported, capsys):
    assert imported(table(ROWS, "u,v,x,y")) is None
    assert "--columns column=" in capsys.readouterr().err
    assert imported(table(ROWS, "u,v,x,y"), "--columns", "column=u,row=v").source == "still.png"


@pytest.mark.parametrize("index", range(len(ROWS)))
def test_a_wrong_point_is_named(imported, caplog, index):
    rows = np.array(ROWS)
    rows[index, 2] += 3
    assert imported(table(rows.tolist()))
    assert f"point {index + 1} " in caplog.text


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (ROWS[:3], "too few"),
        ([(u, v, y, x) for u, v, x, y in ROWS], "mirrored"),
        ([(u, v, x, 2 * x) for u, v, x, _ in ROWS], "collinear"),
        ([(u, v, 13 + x / 7e4, 51 + y / 1e5) for u, v, x, y in ROWS], "degrees"),
    ],
)
def test_unusable_points_are_refused(imported, capsys, tmp_path, rows, reason):
    assert imported(table(rows)) is None
    assert reason in capsys.readouterr().err and not (tmp_path / "site.yaml").exists()


def test_a_real_point_list_with_utm_under_lat_and_lon(data, tmp_path, caplog):
    folder, site = data / "radeberg", tmp_path / "site.yaml"
    inputs = ["--input", f"a={folder}/corner.mp4", "--points", f"a={folder}/points_as_saved.csv"]
    assert main(["calibrate", str(site), *inputs]) == 0
    assert load_site(site).camera("a").model.position == pytest.approx((424144, 5662254, 4), abs=1)
    assert "metres east and north" in caplog.text and "from where the others put it" in caplog.text
