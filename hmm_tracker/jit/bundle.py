"""Named arrays that a kernel takes as one pointer.

numba passes a tuple of arrays as all their fields, seven or more words each. The tracker's
scene has 15 arrays, and goes to nearly every subroutine.
"""

from typing import Any

import numpy as np
from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

_WORD = cgutils.intp_t
_WORDS = 4
"""For each array in a bundle's directory: its address, and up to three dimensions."""


class Bundle:
    """A base for frozen dataclasses of C-contiguous arrays, which kernels read as attributes."""

    def __post_init__(self) -> None:
        arrays = dict(vars(self))
        directory = np.zeros((len(arrays), _WORDS), np.intp)
        for row, (name, array) in zip(directory, arrays.items(), strict=True):
            if not array.flags.c_contiguous or array.ndim >= _WORDS:
                raise ValueError(f"{name} is not contiguous, or has over three dimensions")
            row[: 1 + array.ndim] = array.ctypes.data, *array.shape
        kind = _BundleType(type(self).__name__, {name: typeof(a) for name, a in arrays.items()})
        vars(self).update(_directory=directory, _address=directory.ctypes.data, _numba_type_=kind)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """A copy must make its own directory."""
        return type(self), tuple(value for name, value in vars(self).items() if name[0] != "_")


class _BundleType(types.Type):
    def __init__(self, name: str, members: dict[str, Any]) -> None:
        self.members = members
        super().__init__(name)

    @property
    def key(self) -> Any:
        return tuple(self.members.items())


@register_model(_BundleType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _BundleType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())  # type: ignore[no-untyped-call]


@infer_getattr
class _Members(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:  # type: ignore[override]
        return kind.members.get(name)


@unbox(_BundleType)  # type: ignore[untyped-decorator]
def _unbox(kind: _BundleType, bundle: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(bundle, "_address")
    directory = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(directory)


@lower_getattr_generic(_BundleType)  # type: ignore[untyped-decorator]
def _member(context: Any, builder: Any, kind: _BundleType, directory: Any, name: str) -> Any:
    member, first = kind.members[name], _WORDS * list(kind.members).index(name)
    address, *shape = words = [
        builder.load(builder.gep(directory, [_WORD(first + i)])) for i in range(1 + member.ndim)
    ]
    for word in words:
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    array = context.make_array(member)(context, builder)
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(member.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.inttoptr(address, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()
