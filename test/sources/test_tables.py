import collections
import contextlib
import random
import tracemalloc
from datetime import datetime

import pytest

from hmm_tracker.errors import InputError
from hmm_tracker.results.tables import write_table
from hmm_tracker.site import ObjectClass
from hmm_tracker.site.geometry import Polygon
from hmm_tracker.sources.tables.rows import read_rows
from hmm_tracker.sources.tables.track_table import TrackTable

CLEAN = "time,id,x\n0.5,Müller,-1234.25\n2,b,3\n"
COLUMNS = {"time": datetime, "id": str, "x": float}
ROWS = [(0.5, "Müller", -1234.25), (2, "b", 3)]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(saved, encoding, ending):
    assert list(read_rows(saved(CLEAN.replace("\n", ending), encoding), COLUMNS)) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("time,id,x", "Time (s),id,x_m") + "Total,,-1231.25\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Survey, May\n\n" + CLEAN + ",,\n\x1a",
        CLEAN.replace("time,id,x", "# TIME,Id,X"),
        CLEAN.replace("-1234.25", '"\u22121,234.25"'),
        CLEAN.replace("\n2,", "\ntime,id,x\n2,"),
        CLEAN.replace("0.5", "1970-01-01T01:00:00.5+01:00"),
        'x,note,id,time\n"-1234,25",,Müller,"0,5"\n3,"a\nb",b,2,\n',
    ],
)
def test_other_spellings_read_as_the_clean_table(saved, text):
    assert list(read_rows(saved(text), COLUMNS)) == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (CLEAN.replace("id", "TrajID"), "no column is named 'id'.*--columns id=TrajID"),
        (CLEAN.replace(",x", ",x_min"), "no column is named 'x'"),
        ("time,id,x,x\n", "2 columns are named 'x'"),
        (CLEAN.replace(",3", ",nan"), "line 3: x 'nan'"),
        (CLEAN.replace("\n2,", "\nNaN,"), "line 3: time 'NaN' is no number"),
        (CLEAN.replace(",3", ",3 m"), "line 3: x '3 m' is not a number"),
        (CLEAN.replace(",b", ",b\0"), "line 3 is not text"),
        (CLEAN.replace(",b", ",bb\0"), "line 3 is not text"),
        (CLEAN.replace(",3", ""), "line 3: x is empty"),
        (CLEAN.replace(",3", ",3,5"), "line 3: 4 cells under 3"),
        ("time;id;x\n0,5;a;1.234\n", "line 2: x '1.234' has '.' where"),
        ('time,id,x\n1,a,"1,234"\n', "thousands or decimals"),
        (CLEAN + "9" * 200_000, "line 4 is past the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_table_is_refused_with_its_line(saved, text, message):
    with pytest.raises(InputError, match=message):
        list(read_rows(saved(text), COLUMNS))


@pytest.mark.parametrize("name", ["Süd", "côté", "Peñón", "São", "Sør", "€", "ÖÄÜ", "Юг", "北门"])
@pytest.mark.parametrize("before", [0, 5000])
def test_one_odd_letter_is_read_in_utf_8_and_in_the_western_code_page(saved, name, before):
    text = "id,route\n" + "1,north\n" * before + f"2,{name}\n"
    for encoding in ["utf-8", "utf-16"] + ["cp1252"] * (name not in ("Юг", "北门")):
        assert list(read_rows(saved(text, encoding), {"route": str}))[-1] == (name,)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1251", "Север,Восток,легковой"), ("cp932", "北口,交差点の南,乗用車")],
)
def test_other_code_pages_are_read_where_there_is_enough_to_tell(saved, encoding, names):
    path = saved("from,to,class\n" + f"{names}\n" * 9, encoding)
    assert next(read_rows(path, {"to": str})) == (names.split(",")[1],)


@pytest.mark.parametrize("seed", range(40))
def test_utf_8_stays_utf_8(saved, seed):
    rng = random.Random(seed)
    letters = rng.sample("aZ9üßÉñłőЮжλ北口の車한€°½🚗", rng.randint(1, 5))
    size = rng.choice([1, 3, 30, 30_000])
    names = ["".join(rng.choices(letters, k=rng.randint(1, 5))) for _ in range(size)]
    path = saved("id\n" + "\n".join(names))
    assert [name for (name,) in read_rows(path, {"id": str})] == names


def test_a_long_table_is_not_held_in_memory(saved):
    path = saved("id,note\n" + f"1,{'n' * 1000}\n" * 20_000 + "Süd,\n", "cp1252")
    tracemalloc.start()
    last = collections.deque(read_rows(path, {"id": str}), 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert last[0] == ("Süd",)
    assert peak < path.stat().st_size / 4


def test_formulas_are_written_as_text_and_read_back(tmp_path):
    rows = [("=1+1", -1.5), ("<b>", 2.0), ('a,"b"', 0.0), ("# 1", 1.0)]
    write_table(tmp_path / "t.csv", ("name", "x"), rows)
    assert (tmp_path / "t.csv").read_text().splitlines()[1] == "'=1+1,-1.5"
    assert list(read_rows(tmp_path / "t.csv", {"name": str, "x": float})) == rows


def test_arbitrary_damage_gives_tracks_or_a_refusal(tmp_path):
    rng, outcomes = random.Random(0), set()
    for _ in range(400):
        data = bytearray(b"time,id,x,y\n0,1,2.5,3\n1e-320,1,3.5,4\n1,2,0,0\n")
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.choice(b'0,;."\r\n\0 e-:#\xff')
        (tmp_path / "t.csv").write_bytes(data)
        try:
            times = [frame.time for frame in TrackTable(tmp_path / "t.csv").frames()]
            assert times == sorted(set(times))
            outcomes.add("read")
        except InputError as error:
            assert "t.csv: " in str(error)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_unsorted_and_repeated_rows_become_frames(saved, caplog):
    table = TrackTable(saved("id,time,x,y\n7,2,4,0\n8,3,0,0\n07,0,0,0\n7.0,2,9,9\n"))
    frames = list(table.frames())
    assert [(f.time, f.ended) for f in frames] == [(0, ()), (2, ()), (3, (7,))]
    assert frames[1].tracks[0] == (7, "unknown", 4, 0, 2, 0, 0)
    assert "1 rows repeat" in caplog.text


def drive(header="time,id,x,y,class", time=lambda k: k / 10, metres=1.0, kind="car"):
    return "\n".join([header, *(f"{time(k)},1,{k * metres},0,{kind}" for k in range(57))])


@pytest.mark.parametrize(
    ("text", "rename", "message"),
    [
        (drive(time=int), {}, "not milliseconds or frames"),
        (drive("frame,id,x,y,class", int, kind=""), {"time": "frame"}, "'frame' counts frames"),
        (drive(metres=3, kind="person"), {}, "moves at 30 m/s; give metres, not pixels"),
        (drive(time=lambda k: "04.05.2025 10:07"), {}, "55 rows put an id in two places"),
        (drive(metres=-1), {}, "no track is in the site's area"),
        (drive("time (s),id,x,y,class", int), {}, None),
        (drive(time=lambda k: f"0:00:{k:02}"), {}, None),
        (drive("frame_time,id,x,y,class"), {"time": "frame_time"}, None),
        (drive(time=lambda k: k / 2, metres=0.1, kind="person"), {}, None),
        (drive(time=lambda k: k // 10), {}, None),
    ],
    ids=range(10),
)
def test_doubtful_units_are_refused_and_a_stated_one_is_believed(saved, text, rename, message):
    with pytest.raises(InputError, match=message) if message else contextlib.nullcontext():
        table = TrackTable(saved(text), rename, mend=True)
        table.check_units(Polygon(((1, -5), (50, -5), (50, 5))))
        assert len(list(table.numbers())) == 1


def test_a_class_takes_the_sites_spelling_or_keeps_its_own(saved):
    names = "ogv1", "Ogv1", "PSV", "psv", "Car", ""
    rows = "".join(f"0,{n},0,0,{name}\n" for n, name in enumerate(names))
    site = [ObjectClass("OGV1", (8.5, 2.5, 3.4))]
    table = TrackTable(saved("time,id,x,y,class\n" + rows), classes=site)
    assert table.classes == ["OGV1", "PSV", "car", "unknown"]


def test_another_projects_exports(data):
    path = data / "radeberg/export_as_saved.csv"
    with pytest.raises(InputError, match="--columns id=TrajID"):
        TrackTable(path)
    first = next(TrackTable(path, {"id": "trajid"}).paths())[2][0]
    assert first == pytest.approx([9.299907, 424117.459043, 5662227.311464], abs=1e-5)
    points = read_rows(data / "radeberg/points_as_saved.csv", {"x": int, "lat": float})
    assert next(points) == (656, 5662251.217)
