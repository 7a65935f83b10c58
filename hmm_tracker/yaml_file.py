"""Reads one YAML document, strictly."""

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


class _Loader(yaml.SafeLoader):
    """Keeps keys as typed (a gate may be called `no` or `01`), and refuses repeated ones."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and not key.tag.endswith(":merge"):
                if key.value in seen:
                    problem = f"'{key.value}' is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
                key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)

    def construct_number(self, node: yaml.ScalarNode) -> Any:
        """YAML 1.1 would read 010 as 8 and 7:30 as 450."""
        if ":" in node.value or (
            node.value.lstrip("+-").isdigit() and node.value.lstrip("+-")[:-1].startswith("0")
        ):
            return node.value
        return self.construct_yaml_int(node)

    def construct_text(self, node: yaml.ScalarNode) -> Any:
        """A date is a name here."""
        return self.construct_scalar(node)

    def construct_matrix(self, node: yaml.MappingNode) -> Any:
        """OpenCV tags its matrices."""
        return self.construct_mapping(node, deep=True)

    def construct_switch(self, node: yaml.ScalarNode) -> Any:
        """Only true and false are booleans, so `no` can name a gate in a value too."""
        return {"true": True, "false": False}.get(node.value.lower(), node.value)


_Loader.add_constructor("tag:yaml.org,2002:opencv-matrix", _Loader.construct_matrix)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:bool", _Loader.construct_switch)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_text)


def read_yaml(path: Path) -> Any:
    text = read_text(path, MAX_BYTES).replace("\u00a0", " ")
    text = re.sub(r"(?m)^%YAML:1\.0", "", text)  # OpenCV's, which is no YAML directive
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        if _too_large(root):
            raise InputError(f"{path}: more than {MAX_NODES} values, aliases included; simplify it")
        return root and loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cure = "indent with spaces" if "\\t" in str(error.problem) else "correct the YAML"
        raise InputError(f"{path}: line {line}: {error.problem}; {cure}") from None
    except (yaml.YAMLError, *_LEAKED) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: not YAML text ({cause}); is it the right file?") from None


def _too_large(root: yaml.Node | None) -> bool:
    """Counted before any value is built, as building expands the aliases in a merge."""
    pending, count = [root], 0
    while pending and count <= MAX_NODES:
        node = pending.pop()
        if isinstance(node, yaml.CollectionNode):
            count += len(node.value)
            for item in node.value:
                pending += item if isinstance(node, yaml.MappingNode) else [item]
    return count > MAX_NODES
