"""Tables with named columns, which compiled code and plain Python read alike: `table[row].price`, `table["price"]`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeAlias, TypeVar, get_type_hints, overload

import numpy as np
from numpy.typing import ArrayLike

Array: TypeAlias = np.ndarray[Any, Any]
Numbers: TypeAlias = Array | float  # one number, or one for each step, site or env
R = TypeVar("R", bound="Record", covariant=True)


def _column(name: str) -> property:
    return property(lambda record: record[name], lambda record, value: record.__setitem__(name, value))


if TYPE_CHECKING:  # numpy's stubs forbid subclasses of void, though numpy itself has one

    class _Void:
        def __getitem__(self, name: str) -> Any: ...
        def __setitem__(self, name: str, value: float) -> None: ...
        def copy(self) -> Self: ...

else:
    _Void = np.void


class Record(_Void):
    """One row of a table. A subclass lists its columns as attributes, each annotated as `float` or `int`."""

    DTYPE: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        kinds = {name: kind for name, kind in get_type_hints(cls).items() if name != "DTYPE"}
        # numba takes a record that begins like another for a special case of it, and warns. So joined ones are sorted.
        names = sorted(kinds) if len(cls.__bases__) > 1 else kinds
        cls.DTYPE = np.dtype((cls, [(name, np.int64 if kinds[name] is int else np.float64) for name in names]))
        for name in names:
            setattr(cls, name, _column(name))

    @classmethod
    def zeros(cls, shape: int | tuple[int, ...]) -> "Table[Self]":
        return np.zeros(shape, cls.DTYPE)  # type: ignore[return-value]

    @classmethod
    def table(cls, **columns: ArrayLike) -> "Table[Self]":
        """The columns broadcast against each other, and plain numbers give one row. A column left out is zero."""
        table = cls.zeros(np.broadcast_shapes(*map(np.shape, columns.values())) or 1)
        for name, values in columns.items():
            table[name] = values
        return table

    @classmethod
    def joined(cls, *tables: Array) -> "Table[Self]":
        """Make a table from tables that have its columns between them."""
        return cls.table(**{name: table[name] for table in tables for name in table.dtype.names or ()})


if TYPE_CHECKING:

    class Table(np.ndarray[Any, Any], Generic[R]):
        """A numpy array of records."""

        @overload  # type: ignore[override]
        def __getitem__(self, key: int) -> R: ...
        @overload
        def __getitem__(self, key: str | tuple[int, int]) -> Any: ...
        @overload
        def __getitem__(self, key: slice | range | Array | tuple[slice, None] | None) -> "Table[R]": ...
        def __getitem__(self, key: object) -> object: ...
        def __iter__(self) -> Iterator[R]: ...  # type: ignore[override]

else:

    class Table(Generic[R]):
        """A table of records, for annotations. At run time a table is a plain numpy array."""
