"""The manual's links, pictures, site files and command lines are valid."""

import argparse
import importlib
import re
import shlex
from pathlib import Path

import pytest
import yaml

from hmm_tracker.cli.main import COMMANDS
from hmm_tracker.site import parse_site

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(*languages):
    found = (block for text in PAGES.values() for block in BLOCK.findall(text))
    return [body for language, body in found if language in languages]


def links():
    """The page, the file that it links to, and the heading there."""
    for page, text in PAGES.items():
        for target in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", text)):
            name, _, anchor = target.partition("#")
            yield page, (page.parent / name).resolve() if name else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", PAGES[page]), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def parser_of(command):
    parser = argparse.ArgumentParser(command, allow_abbrev=False)
    importlib.import_module(f"hmm_tracker.cli.{command}").add_arguments(parser)
    return parser


def test_links_lead_to_files_and_headings():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page, target, anchor in links()
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_every_page_and_picture_is_linked_to():
    linked = {target for page, target, _ in links() if target != page}
    assert {path for path in ROOT.glob("docs/**/*.*") if path not in linked} == set()


def test_site_files_load():
    documents = [yaml.safe_load(text) for text in blocks("yaml")]
    assert [parse_site(document) for document in documents if "version" in document]


def test_command_lines_parse():
    lines = "".join(blocks("sh", "bash")).replace("\\\n", "").splitlines()
    commands = [
        shlex.split(line, comments=True) for line in lines if re.match(r"hmm-tracker \w", line)
    ]
    assert commands
    for _, command, *arguments in commands:
        parser_of(command).parse_args(arguments)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_documented(command):
    flags = re.compile(r"--[a-z][a-z-]*")
    manual = " ".join(text for path, text in PAGES.items() if path.parent.name == "docs")
    assert set(flags.findall(parser_of(command).format_usage())) <= set(flags.findall(manual))
