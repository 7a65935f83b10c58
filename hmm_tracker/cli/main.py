"""Parses the command line, runs one subcommand, and turns bad input into one line."""

import argparse
import errno
import gc
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from hmm_tracker import __version__
from hmm_tracker.errors import InputError
from hmm_tracker.threads import use_one_thread

# Each name is a module here with `add_arguments(parser)` and `main(args)`. Only the one that is
# asked for gets imported.
COMMANDS = {
    "run": "track recorded video or a bag",
    "report": "count stored results again, by the site's present places",
    "review": "check, correct and audit a count in a local web page",
    "export": "write turning counts for SUMO or Synchro",
    "events": "find events and counts in any tracker's tracks",
    "routes": "learn route models, or classify tracks with them",
    "eval": "score tracks and events against truth",
    "calibrate": "set a site up in a local web page",
    "check": "validate a site and draw it",
    "tune": "estimate settings from a recording",
    "simulate": "render a synthetic recording with truth",
}
_COMPILED = "run", "report", "events"
"""The commands that always need kernels, and are often short."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _run(argv: Sequence[str]) -> None:
    parser = _Parser(prog="hmm-tracker", description="Tracks and events from fixed cameras.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name in argv[:1]:
            gc.disable()  # importing numba makes many objects and no garbage
            use_one_thread()
            module = importlib.import_module(f"hmm_tracker.cli.{name}")
            gc.freeze()
            gc.enable()
            module.add_arguments(command)
    args = parser.parse_args(argv)
    if args.command in _COMPILED:
        importlib.import_module("hmm_tracker.jit").start()
    try:
        module.main(args)
    except OSError as error:  # a write to an open file, as on a full disk, names none
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        path = error.filename or getattr(args, "out", None) or "standard output"
        cure = "free some space" + ", and go on with --resume" * (args.command == "run")
        raise InputError(f"{path}: {os.strerror(error.errno)}; {cure}") from None


def main(argv: Sequence[str] | None = None) -> int:
    """Return the exit status: 0, 2 for bad input, or 130 when interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # users' names must print in any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="hmm-tracker: %(message)s", level=logging.WARNING)
    try:
        _run(sys.argv[1:] if argv is None else argv)
    except InputError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except KeyboardInterrupt:
        return 130
    else:
        return 0
    print("hmm-tracker: error:", " ".join(message.splitlines()), file=sys.stderr)
    return 2
