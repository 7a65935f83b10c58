"""Copies a record as one block.

numba compiles `table[i] = record` to a load and a store for each byte, which is slow both to
compile and to run.
"""

from collections.abc import Callable
from typing import Any, cast

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _assign(_: Any, target: Any, source: Any) -> Any:
    if not isinstance(target, types.Record) or source != target:
        return None

    def generate(context: Any, builder: Any, signature: Any, records: Any) -> Any:
        cgutils.raw_memmove(builder, records[0], records[1], cgutils.intp_t(1), target.size)
        return context.get_dummy_value()

    return types.none(target, source), generate


assign = cast(Callable[[Any, Any], None], intrinsic(_assign))
"""In a kernel, `assign(table[i], record)` stands for `table[i] = record`."""
