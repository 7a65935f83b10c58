"""Reads one YAML document, strictly."""

from pathlib import Path
from typing import Any

import yaml

from hmm_tracker.errors import InputError
from hmm_tracker.text import read_text

MAX_BYTES = 1_000_000
MAX_NODES = 200_000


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

    def construct_switch(self, node: yaml.ScalarNode) -> Any:
        """Only true and false are booleans, so `no` can name a gate in a value too."""
        return {"true": True, "false": False}.get(node.value.lower(), node.value)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:bool", _Loader.construct_switch)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_scalar)


def read_yaml(path: Path) -> Any:
    text = read_text(path, MAX_BYTES).replace("\u00a0", " ")
    try:
        document = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cure = "indent with spaces" if "\\t" in str(error.problem) else "correct the YAML"
        raise InputError(f"{path}: line {line}: {error.problem}; {cure}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path}: not YAML text ({error}); is it the right file?") from None
    pending = [document]
    for _ in range(MAX_NODES):
        if not pending:
            return document
        item = pending.pop()
        if isinstance(item, dict | list) and len(pending) < MAX_NODES:
            pending.extend(item.values() if isinstance(item, dict) else item)
    raise InputError(f"{path}: more than {MAX_NODES} values, aliases included; simplify it")
