import pytest

from hmm_tracker.errors import InputError
from hmm_tracker.results import ownership
from hmm_tracker.results.ownership import OutputFolder


def write(folder, text, names=("a.csv",), **options):
    with OutputFolder(folder, names, **options) as out:
        for name in names:
            (out.path / name).write_text(text)


def test_our_own_results_are_replaced_and_outdated_ones_go(tmp_path):
    write(tmp_path, "old", ["a.csv", "b.csv"])
    (tmp_path / "c.csv").write_text("mine")
    write(tmp_path, "new", outdated=["b.csv", "c.csv"])
    assert {p.name: p.read_text() for p in tmp_path.glob("*.csv")} == {
        "a.csv": "new",
        "c.csv": "mine",
    }


@pytest.mark.parametrize("edited", [False, True])
def test_a_file_that_the_user_wrote_or_edited_is_spared(tmp_path, edited):
    if edited:
        write(tmp_path, "ours")
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(InputError, match="was changed" if edited else "is not a file that"):
        write(tmp_path, "new")
    write(tmp_path, "new", ["b.csv"], outdated=["a.csv"])
    assert (tmp_path / "a.csv").read_text() == "mine"


def test_an_input_is_spared_though_we_wrote_it(tmp_path):
    write(tmp_path, "ours")
    with pytest.raises(InputError, match="would overwrite"):
        write(tmp_path, "new", inputs=[tmp_path / "a.csv"])
    write(tmp_path, "new", ["b.csv"], inputs=[tmp_path / "a.csv"], outdated=["a.csv"])
    assert (tmp_path / "a.csv").read_text() == "ours"


def test_old_results_outlive_a_failure(tmp_path):
    write(tmp_path, "old")
    with pytest.raises(ZeroDivisionError), OutputFolder(tmp_path, ["a.csv"]) as out:
        (out.path / "a.csv").write_text("half")
        raise ZeroDivisionError
    assert [p.read_text() for p in tmp_path.rglob("*.csv")] == ["old"]


def test_a_result_that_is_edited_during_a_run_is_set_aside(tmp_path):
    write(tmp_path, "old")
    with OutputFolder(tmp_path, ["a.csv"]) as out:
        (out.path / "a.csv").write_text("new")
        (tmp_path / "a.csv").write_text("mine")
    assert [p.read_text() for p in sorted(tmp_path.glob("*.csv"))] == ["mine", "new"]


def test_a_folder_in_use_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(ownership, "LOCK_WAIT", 0)
    with OutputFolder(tmp_path, ["a.csv"]), pytest.raises(InputError, match="another run"):
        write(tmp_path, "new", ["b.csv"])
