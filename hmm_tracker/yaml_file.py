"""Reads one YAML document, strictly, with names kept as they were typed."""

import re
from pathlib import Path
from typing import Any

import yaml

from hmm_tracker.errors import InputError
from hmm_tracker.text import read_text

MAX_BYTES = 1_000_000
MAX_NODES = 200_000
_LEAKED = RecursionError, ValueError, TypeError, LookupError, OverflowError, AttributeError
"""What PyYAML lets through for deep nesting, a bad escape, or a value that defies its `!!tag`."""


def read_yaml(path: Path) -> Any:
    return parse_yaml(read_text(path, MAX_BYTES), path)


def parse_yaml(text: str, path: Path) -> Any:
    text = re.sub(r"(?m)^%YAML:1\.0", "", text.replace("\u00a0", " "))  # OpenCV's is no directive
    count = 0

    def value(node: yaml.Node) -> Any:
        nonlocal count
        if (count := count + 1) > MAX_NODES:
            raise InputError(f"{path}: more than {MAX_NODES} values, aliases included; simplify it")
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node)
        if isinstance(node, yaml.SequenceNode):
            return [value(item) for item in node.value]
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, item in node.value:
            if key.value in own:
                problem = f"'{key.value}' is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            if key.tag.endswith(":merge"):
                for part in item.value[::-1] if item.id == "sequence" else [item]:
                    merged |= value(part)
            else:
                own[key.value] = value(item)
        return merged | own

    try:
        return (root := yaml.compose(text, yaml.SafeLoader)) and value(root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cure = "indent with spaces" if "\\t" in str(error.problem) else "correct the YAML"
        raise InputError(f"{path}: line {line}: {error.problem}; {cure}") from None
    except (yaml.YAMLError, *_LEAKED) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: not YAML text ({cause}); is it the right file?") from None


def _scalar(node: yaml.ScalarNode) -> Any:
    """`no`, `010`, `7:30` and dates stay text, which YAML 1.1 reads as false, 8, 450 and so on."""
    kind = node.tag.rpartition(":")[2]
    if kind == "bool":
        return {"true": True, "false": False}.get(node.value.lower(), node.value)
    if kind == "timestamp" or (kind == "int" and re.fullmatch(r"[-+]?0\d+|.*:.*", node.value)):
        return node.value
    return yaml.constructor.SafeConstructor().construct_object(node)
