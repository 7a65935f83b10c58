import json
from types import SimpleNamespace

import pandas as pd
import pytest

from benchmarks.survey import NAME_TIME, PATH_SITE, file_name, film_path
from hmm_tracker.cli.main import main

FPS, SECONDS, FILE = 5, 150, 25


def read(out):
    events = [json.loads(line) for line in (out / "events.jsonl").read_text().splitlines()]
    moves = [event for event in events if event["type"] == "movement"]
    return SimpleNamespace(
        out=out,
        summary=json.loads((out / "summary.json").read_text()),
        tracks=pd.read_csv(out / "tracks.csv"),
        observed=pd.read_csv(out / "counts.csv").groupby("start").observed_s.first().sum(),
        moves=[(move["from"], move["to"]) for move in moves],
        times=[move["time"] for move in moves],
    )


class Survey:
    """150 s of walkers in six files, whose names tell their times."""

    def __init__(self, folder):
        self.site, self.files = folder / "site.yaml", folder / "files"
        self.site.write_text(PATH_SITE)
        self.files.mkdir()
        for start in range(0, SECONDS, FILE):
            film_path(self.files / file_name(start), start, start + FILE, FPS)
        self.whole = self.run(folder / "out")

    def words(self, out, *flags, files=None):
        inputs = "--input", f"top={files or self.files}", "--name-time", NAME_TIME
        return list(map(str, ["run", self.site, *inputs, "--out", out, *flags]))

    def run(self, out, *flags, files=None):
        assert main(self.words(out, *flags, files=files)) == 0
        return read(out)

    def assert_as_whole(self, result):
        whole = self.whole
        assert result.moves == whole.moves and result.times == pytest.approx(whole.times, abs=0.5)
        assert result.tracks.id.nunique() == whole.tracks.id.nunique()
        assert not result.tracks.duplicated(["time", "id"]).any()
        assert result.summary["frames"] == FPS * SECONDS and result.summary["complete"]
        assert result.observed == pytest.approx(whole.observed)
        assert sorted(pd.read_csv(result.out / "confidence.csv").id) == sorted({*result.tracks.id})
        assert not (result.out / ".resume").exists()


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    return Survey(tmp_path_factory.mktemp("survey"))


@pytest.fixture
def results():
    return read
