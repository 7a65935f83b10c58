"""Every release's folders and stores are reported with the figures that they hold.

v1/ and v1_survey/ are from the first and the last commit of release 0.1.0, and v1_review/ is
from 0.2.0. All are synthetic.
"""

import json
import shutil
from pathlib import Path

import pytest
from counted import rows

from hmm_tracker.cli.main import main

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/site.yaml"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
@pytest.mark.parametrize("kind", ["run", "store"])
def test_a_report_gives_the_stored_counts(tmp_path, release, kind):
    results = shutil.copytree(release / kind, tmp_path / kind)
    old = next(results.glob("2*")) if kind == "store" else results
    wanted = [rows(old / name) for name in ("counts.csv", "line_counts.csv")]
    out = results if kind == "run" else tmp_path / "out"
    for _ in range(2):  # the first replaces a run's own counts, workbook and report
        assert main(["report", str(release / "site.yaml"), str(results), "--out", str(out)]) == 0
        assert [rows(out / name) for name in ("counts.csv", "line_counts.csv")] == wanted
    movements = json.loads((out / "summary.json").read_text())["events"]["movement"]
    assert movements == sum(int(row["count"]) for row in wanted[0]) > 0


def test_a_users_workbook_in_a_released_folder_is_not_taken_for_ours(tmp_path, capfd):
    release = Path(__file__).with_name("v1")
    results = shutil.copytree(release / "run", tmp_path / "run")
    (results / "counts.xlsx").write_text("mine")
    assert main(["report", str(release / "site.yaml"), str(results), "--out", str(results)]) == 2
    assert "counts.xlsx" in capfd.readouterr().err
