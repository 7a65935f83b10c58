"""`hmm-tracker export`: turning counts for SUMO's routeSampler, or in UTDF for Synchro."""

import argparse
import re
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from hmm_tracker.cli import common, report
from hmm_tracker.errors import InputError, log
from hmm_tracker.events.gates import gate_names
from hmm_tracker.results import count, exports
from hmm_tracker.results.counts import FILES
from hmm_tracker.results.exports import Volumes
from hmm_tracker.results.observed import unobserved_lines
from hmm_tracker.results.ownership import OutputFolder
from hmm_tracker.results.report.assurance import not_applied
from hmm_tracker.results.run_folder import is_run_folder
from hmm_tracker.results.turning_count import QUARTER
from hmm_tracker.site import Site, load_site
from hmm_tracker.site.clock import dated
from hmm_tracker.site.rules import check_name

_OWN_FLAGS = {"sumo": ("edges",), "utdf": ("approach", "node")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    report.add_results_arguments(parser)
    add = parser.add_argument
    add("--format", required=True, choices=_OWN_FLAGS, type=str.lower)
    add("--out", type=Path, required=True, metavar="FILE")
    only = "only this class or group, and not all motor vehicles; may be repeated"
    add("--class", dest="classes", action="append", metavar="NAME", help=only)
    edges = "sumo: the ids of a gate's edges (default: GATE_in and GATE_out); may be repeated"
    add("--edges", action="append", metavar="GATE=IN,OUT", help=edges)
    bound = "utdf: the direction of those who come in by a gate, such as NB; may be repeated"
    add("--approach", action="append", metavar="GATE=BOUND", help=bound)
    add(
        "--node",
        type=common.whole_number(1, 99999),
        metavar="N",
        help="utdf: the intersection's number (default: 1)",
    )


def main(args: argparse.Namespace) -> None:
    site = load_site(args.site)
    for form, flags in _OWN_FLAGS.items():
        for flag in (flag for flag in flags if form != args.format and getattr(args, flag)):
            raise InputError(f"--{flag}: goes with --format {form}")
    write = _sumo(site, args) if args.format == "sumo" else _utdf(site, args)
    if args.out.is_file() and not exports.is_export(args.out):
        raise InputError(f"--out {args.out}: is there already, and is no export; choose another")
    if not (volumes := _volumes(site, args)):
        raise InputError(f"{args.results}: has no turning counts; give the site `gates`")
    with OutputFolder(args.out.parent, [args.out.name], [site.path]) as out:
        (out.path / args.out.name).write_bytes(write(volumes).encode())
    if partial := sum(own.is_partial for own in volumes):
        log.warning(
            f"{partial} of {len(volumes)} intervals were not observed in full, and their counts "
            "are not scaled up"
        )
    total, who = (
        sum(own.counts.total() for own in volumes),
        ", ".join(args.classes or ["motor vehicles"]),
    )
    print(f"Wrote {total} movements ({who}) to {args.out}")


def _volumes(site: Site, args: argparse.Namespace) -> list[Volumes]:
    """Stored tracks are counted again. A folder that `events` wrote has only its counts."""
    quarters, asked, known = args.format == "utdf", args.classes or (), set[str]()

    def wanted(name: str) -> bool:
        known.update(own := {name, *site.grouped([name])})
        return not own.isdisjoint(asked) if asked else site.is_motor_vehicle(name)

    if (path := args.results / FILES["movement"]).is_file() and not is_run_folder(args.results):
        if args.day or args.start or args.end:
            raise InputError(f"{args.results}: holds counts and no tracks, so it is exported whole")
        volumes = exports.read_volumes(site, path, wanted, quarters)
    else:
        if quarters:
            site = replace(site, events=replace(site.events, count_interval=QUARTER))
        record = report.open_results(site, args)
        with tempfile.TemporaryDirectory() as folder:
            summary = count.recount(site, record, Path(folder), report=False)
            volumes = exports.read_volumes(site, Path(folder, path.name), wanted, quarters)
        for text in (*summary["warnings"], *unobserved_lines(summary), *not_applied(summary)):
            log.warning(text)
    for name in asked:
        check_name(name, sorted(known), "--class")
    return volumes


def _by_gate(
    site: Site, flag: str, given: Sequence[str] | None, form: str, example: str
) -> dict[str, str]:
    values = {}
    for text in given or ():
        gate, _, value = (part.strip() for part in text.rpartition("="))
        if not (gate and re.fullmatch(form, value, re.IGNORECASE)):
            raise InputError(f"{flag} {text}: write it like {flag} GATE={example}")
        check_name(gate, gate_names(site), flag)
        values[gate] = value
    return values


def _sumo(site: Site, args: argparse.Namespace) -> Callable[[Sequence[Volumes]], str]:
    edges = exports.default_edges(site)
    for gate, text in _by_gate(
        site, "--edges", args.edges, r"[^\s,]+\s*,\s*[^\s,]+", "E1,-E1"
    ).items():
        inward, outward = map(str.strip, text.split(","))
        edges[gate] = inward, outward
    if any(len({ids[way] for ids in edges.values()}) < len(edges) for way in (0, 1)):
        raise InputError("two gates have the same edge; give each its own with --edges GATE=IN,OUT")
    for gate, (inward, outward) in edges.items():
        print(f"{gate}: in by the edge {inward}, out by {outward}")
    return lambda volumes: exports.sumo_text(site, volumes, edges)


def _utdf(site: Site, args: argparse.Namespace) -> Callable[[Sequence[Volumes]], str]:
    given = _by_gate(site, "--approach", args.approach, "|".join(exports.BOUNDS), "NB")
    bounds = exports.approaches(site, {gate: bound.upper() for gate, bound in given.items()})
    if len(set(bounds.values())) < len(bounds):
        raise InputError("--approach: two gates have the same direction; give each its own")
    print("Approaches:", ", ".join(f"{gate} is {bound}" for gate, bound in bounds.items()))

    def text(volumes: Sequence[Volumes]) -> str:
        used = {pair for own in volumes for pair in +own.counts}
        columns = exports.utdf_columns(site, bounds, used)
        for head in (head for head, n in Counter(columns.values()).items() if n > 1):
            log.warning(f"{head} is the sum of two exits; part them under events.movements")
        if not dated(volumes[0].start):
            log.warning("the results have no date, so they are given as of 1 January 1970")
        return exports.utdf_text(site, volumes, columns, args.node or 1)

    return text
