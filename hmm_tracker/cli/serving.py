"""Serves a command's page until Ctrl+C."""

import argparse
import contextlib
import os
import signal
import sys
import threading
import webbrowser

from flask import Blueprint

from hmm_tracker.cli import common
from hmm_tracker.web.server import listen


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", type=common.number(0, 65535), default=0, help="default: any free one")
    add("--no-browser", action="store_true", help="only print the page's address")


def serve(page: Blueprint, args: argparse.Namespace, last_line: str) -> None:
    server, url = listen(page, int(args.port))
    with server:
        # A shell starts background jobs with SIGINT ignored, and Python then leaves it so.
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, signal.default_int_handler)
        port = server.socket.getsockname()[1]
        with contextlib.suppress(KeyboardInterrupt):
            print(f"Open {url}")
            print(f"From another machine, first run: ssh -L {port}:127.0.0.1:{port} THIS_HOST")
            print(last_line, flush=True)
            desktop = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
            if desktop and not args.no_browser:
                threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
            server.serve_forever()
