"""Reads a site file that may be unfinished, and saves it with its comments and layout kept."""

import io
import logging
import os
import shutil
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError

from hmm_tracker.errors import InputError
from hmm_tracker.site import Site, parse_site
from hmm_tracker.site.loader import VERSION
from hmm_tracker.text import read_text
from hmm_tracker.web.setup.draft import Document
from hmm_tracker.yaml_file import MAX_BYTES, read_yaml

_PAIRS = ("pixel", "ground"), ("pixel", "lat_lon"), ("pixels", "metres")
log = logging.getLogger("hmm_tracker")


def read_document(path: Path) -> Document:
    """The file's values, or those of a new site if there is no file."""
    document = (read_yaml(path) if path.exists() else None) or {"version": VERSION}
    if not isinstance(document, dict) or str(document.get("version")) != str(VERSION):
        raise InputError(
            f"{path}: not a site file with `version: {VERSION}`; name another, or upgrade"
        )
    return document


def save_document(path: Path, document: Document) -> Site:
    """Replace the file in one step, if `document` is a valid site."""
    site, target = parse_site(document, path), path.resolve()
    old = read_yaml(path) if path.exists() else None
    if document == old:
        return site
    yaml = YAML()
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.width, yaml.preserve_quotes = 4096, True
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.{os.getpid()}")

    def written(tree: Any) -> bool:
        yaml.dump(tree, text := io.StringIO())
        scratch.write_text(text.getvalue(), encoding="utf-8")
        return bool(read_yaml(scratch) == document)

    try:
        try:
            tree = yaml.load(read_text(path, MAX_BYTES)) if old else None
            kept = written(_merged(tree, old, document))
        except (YAMLError, InputError):
            kept = False
        if not kept:  # aliases, or keys that the two YAML readers see differently
            if not written(_styled(document)):
                raise InputError(f"{path}: a name cannot be stored as YAML; use a simpler one")
            shutil.copy2(target, backup := target.with_name(target.name + ".bak"))
            log.warning(f"{path}: its comments could not be kept; the old file is {backup.name}")
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
    return site


def _merged(node: Any, old: Any, new: Any) -> Any:
    """`node`, the commented form of `old`, changed in place as little as gives `new`."""
    if old == new:
        return node
    if all(isinstance(value, dict) for value in (node, old, new)):
        keys = {str(key): key for key in node}
        for name in keys.keys() - new.keys():
            del node[keys[name]]
        for name, value in new.items():
            if name not in old or name not in keys:
                node[name] = _styled(value)
            elif old[name] != value:
                node[keys[name]] = _merged(node[keys[name]], old[name], value)
        return node
    if all(isinstance(value, list) for value in (node, old, new)) and old:
        for index in reversed(range(len(old))):
            if len(node) > len(new) and old[index] not in new:
                del node[index]
                old = old[:index] + old[index + 1 :]
        del node[len(new) :]
        for index, value in enumerate(new):
            if index >= len(node):
                node.append(_styled(value))
            elif old[index] != value:
                node[index] = _merged(node[index], old[index], value)
        return node
    return _styled(new)


def _styled(value: Any) -> Any:
    """`value` with each polygon and point pair on a line of its own."""
    node: Any
    if isinstance(value, dict):
        node = CommentedMap((key, _styled(item)) for key, item in value.items())
        inline = any({*value} == {*keys} for keys in _PAIRS)
    elif isinstance(value, list):
        node = CommentedSeq(map(_styled, value))
        items = [part for item in value for part in (item if isinstance(item, list) else [item])]
        inline = not any(isinstance(item, list | dict) for item in items)
    else:
        return value
    if inline:
        node.fa.set_flow_style()
    return node
