"""Lets compiled code pass a named tuple by its address.

Numba passes a tuple by value, at seven or more machine words for each array in it, which can cost more than the call's
own work. Its `StructRef` is passed by address, but needs the reference counting that kernels leave out.
"""

from typing import Any, Protocol, TypeVar, cast

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

T = TypeVar("T")


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    def field_type(self, name: str) -> Any:
        field = self.target.types[self.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return reference.field_type(name) if name in reference.target.fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, address, 0, reference.target.fields.index(name))
    kind = reference.field_type(name)
    return field if isinstance(kind, _Reference) else impl_ret_borrowed(context, builder, kind, builder.load(field))


def _address_of(_typing_context: Any, value: Any) -> Any:
    def store(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(value)(value), store


class _Identity(Protocol):
    def __call__(self, value: T) -> T: ...


by_reference = cast(_Identity, intrinsic(_address_of))
"""Return a stand-in for an argument of an entry, with the same fields. It is valid until that entry returns."""
