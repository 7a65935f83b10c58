"""`hmm-tracker routes learn` and `hmm-tracker routes classify`."""

import argparse
from pathlib import Path

import numpy as np

from hmm_tracker.cli import common
from hmm_tracker.errors import InputError, located, log
from hmm_tracker.events.routes import learning
from hmm_tracker.events.routes.model import MAX_ROUTES, RouteModel
from hmm_tracker.records import Floats
from hmm_tracker.results.ownership import OutputFolder
from hmm_tracker.results.tables import write_table
from hmm_tracker.sources.tables.files import file_of
from hmm_tracker.sources.tables.rows import own_columns, read_rows
from hmm_tracker.sources.tables.track_table import TrackTable, track_id
from hmm_tracker.text import caseless, open_bytes

_VERDICTS = "id", "route", "score", "anomalous"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    learn = actions.add_parser("learn", help="learn route models from tracks")
    classify = actions.add_parser("classify", help="give each track its route and a score")
    classify.add_argument("model", type=Path, help="what `routes learn` wrote")
    for action, result in ((learn, "the model, a JSON file"), (classify, "the CSV file")):
        action.add_argument("tracks", type=Path, help="a table with time,id,x,y")
        action.add_argument("--out", type=Path, required=True, help=f"{result} to write")
        common.add_columns_argument(action)
    source = learn.add_mutually_exclusive_group()
    source.add_argument("--labels", type=Path, help="a table with id,route")
    source.add_argument(
        "--routes",
        type=int,
        metavar="N",
        help="without labels, how many routes to find (default: as many as are far apart)",
    )


def main(args: argparse.Namespace) -> None:
    write, known = (_learn, _is_model) if args.action == "learn" else (_classify, _is_verdicts)
    if args.out.exists() and not (args.out.is_file() or args.out.is_dir()):  # such as /dev/stdout
        write(args, args.out)
        return
    given = (vars(args).get(name) for name in ("tracks", "labels", "model"))
    inputs = [file_of(path) for path in given if path]
    with OutputFolder(args.out.parent, [args.out.name], inputs, known=known) as folder:
        write(args, folder.path / args.out.name)


def _is_model(path: Path) -> bool:
    try:
        RouteModel.load(path)
    except InputError:
        return False
    return True


def _is_verdicts(path: Path) -> bool:
    with open_bytes(path) as file:
        return file.readline(100).decode("latin-1") == ",".join(_VERDICTS) + "\n"


def _labelled(table: TrackTable, args: argparse.Namespace) -> dict[str, list[Floats]]:
    labels: dict[int | str, str] = {}
    columns = {"id": str, "route": str}
    rows = read_rows(args.labels, columns, (), own_columns(args.labels, args.columns, columns))
    spellings: dict[str, str] = {}
    for name, typed in rows:
        route = spellings.setdefault(caseless(typed), typed)
        if labels.setdefault(track_id(name), route) != route:
            raise InputError(f"{args.labels}: id {name} has two routes; keep one")
    known = {name for _, name in table.numbers()}
    if not labels.keys() & known:
        raise InputError(f"{args.labels}: none of its ids is in {args.tracks}; check both files")
    if absent := len(labels.keys() - known):
        log.warning("%s: %d ids are not in %s", args.labels, absent, args.tracks)
    paths = ((labels[name], rows[:, 1:]) for name, _, rows in table.paths() if name in labels)
    return learning.sampled(paths, learning.MAX_PER_ROUTE)


def _learn(args: argparse.Namespace, out: Path) -> None:
    if args.routes is not None and not 1 <= args.routes <= MAX_ROUTES:
        raise InputError(f"--routes {args.routes}: use a number from 1 to {MAX_ROUTES}")
    table = TrackTable(args.tracks, args.columns)
    examples = _labelled(table, args) if args.labels else None
    with located(args.tracks):
        if examples is None:
            paths = (("all", rows[:, 1:]) for _, _, rows in table.paths())
            some = learning.sampled(paths, learning.MAX_GROUPED).get("all", [])
            examples = learning.group(some, args.routes)
        model = learning.learn(examples)
    model.save(out)
    for name, own in examples.items():
        x0, y0, x1, y1 = np.median([[*path[0], *path[-1]] for path in own], axis=0)
        print(f"route {name}: {len(own)} tracks, ({x0:.1f}, {y0:.1f}) to ({x1:.1f}, {y1:.1f})")


def _classify(args: argparse.Namespace, out: Path) -> None:
    model, table = RouteModel.load(args.model), TrackTable(args.tracks, args.columns)
    verdicts = ((name, model.classify(rows[:, 1:])) for name, _, rows in table.paths())
    write_table(
        out,
        _VERDICTS,
        ((name, v.route, round(v.score, 4), int(v.anomalous)) for name, v in verdicts),
    )
