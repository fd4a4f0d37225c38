"""MATLAB's .mat files, versions 5 to 7.3, as plain Python data."""

from __future__ import annotations

import io
import os
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from systems import limits
from systems.errors import InputError, located
from systems.reading import read_bytes

_HEADER_BYTES = 128
# Codes in a file of version 5 to 7. Its elements are containers, or plain numbers and text.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18))
_PLAIN_CLASSES = range(4, 16)  # Characters, sparse arrays and the classes of numbers.
_SPARSE_CLASS = 5
_COMPLEX_FLAG = 0x800
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint", "canonical empty")


@dataclass(frozen=True)
class MatlabObject:
    """A value that only MATLAB can decode, such as a string object or a function handle."""

    kind: str


def read_mat(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The variables of a MAT file, in the same form whatever its version.

    | MATLAB                    | Python                                             |
    | ------------------------- | -------------------------------------------------- |
    | numbers                   | array of MATLAB's shape: a scalar has shape (1, 1) |
    | one row of characters     | str                                                |
    | several rows              | list of str                                        |
    | one struct                | dict                                               |
    | array of structs          | list of dict                                       |
    | cell array                | array of objects, of MATLAB's shape                |
    | object or function handle | MatlabObject                                       |
    """
    data = read_bytes(path, limits.MAT_BYTES)
    is_hdf5 = data[512:].startswith(_HDF5_SIGNATURE)
    if not is_hdf5 and data[_HEADER_BYTES - 2 : _HEADER_BYTES] not in (b"IM", b"MI"):
        raise InputError(
            f"{path} is not a MATLAB file of version 5 to 7.3. Save it with `save -v7`."
        )
    with located(path):
        return _Hdf5Reader().read(data) if is_hdf5 else _read_version_5(data)


def _damaged(cause: object) -> InputError:
    return InputError(f"it is damaged or cut short ({cause}).")


@contextmanager
def _decoding() -> Iterator[None]:
    """For calls to a decoder alone: on a damaged file they raise errors of a dozen types."""
    try:
        yield
    except Exception as error:
        raise _damaged(error) from error


def _check_depth(depth: int) -> None:
    if depth > limits.NESTING:
        raise _damaged(f"its contents are nested more than {limits.NESTING} deep")


def _read_version_5(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    _check_elements(data)
    with warnings.catch_warnings(), _decoding():
        # SciPy gives every top-level object one name, and then warns of the duplicates.
        warnings.filterwarnings("ignore", message="Duplicate variable name")
        variables = loadmat(io.BytesIO(data))
    return {name: _plain(value) for name, value in variables.items() if not name.startswith("__")}


def _check_elements(data: bytes) -> None:
    """Check lengths and checksums first: SciPy's compiled reader trusts what it is given."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    position, total = _HEADER_BYTES, 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        start, position = position + 8, position + 8 + size
        if position > len(data):
            raise _damaged("a variable runs past the end of the file")
        if kind == _MATRIX:
            _check_matrix(data, start, position, order)
        stream, pending = zlib.decompressobj(), data[start:position] if kind == _COMPRESSED else b""
        while pending and not stream.eof:
            with _decoding():
                total += len(stream.decompress(pending, 2**24))
            pending = stream.unconsumed_tail
            _check_size(total)


def _check_matrix(data: bytes, start: int, end: int, order: str, depth: int = 0) -> None:
    """An uncompressed variable has no checksum, and a wrong type or flag in it crashes SciPy."""
    _check_depth(depth)
    if end > len(data):
        raise _damaged(f"the array at byte {start} runs past the end of the file")
    position, plain_elements = start, 0
    while position + 8 <= end:
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind == _MATRIX:
            _check_matrix(data, position + 8, position + 8 + size, order, depth + 1)
        elif kind & 0xFFFF in _PLAIN_TYPES:
            plain_elements += 1
        else:
            raise _damaged(f"unknown type of element at byte {position}")
        packed = kind > 0xFFFF  # Up to four bytes of data are held within the tag.
        position += 8 if packed else 8 + size + -size % 8
    if plain_elements:
        flags = int.from_bytes(data[start + 8 : start + 12], "little" if order == "<" else "big")
        # Flags, shape and name; the data, with two lists of indices if sparse; imaginary parts.
        needed = 3 + (3 if flags & 0xFF == _SPARSE_CLASS else 1) + bool(flags & _COMPLEX_FLAG)
        if flags & 0xFF in _PLAIN_CLASSES and plain_elements < needed:
            raise _damaged(f"the array at byte {start} lacks its data")


def _check_size(size: int) -> None:
    if size > limits.MAT_BYTES:
        raise InputError(f"its contents exceed the limit of {limits.MAT_BYTES / 2**20:g} MB.")


def _plain(value: Any, depth: int = 0) -> Any:
    from scipy.io.matlab import MatlabFunction, MatlabOpaque
    from scipy.sparse import issparse

    _check_depth(depth)
    if isinstance(value, MatlabFunction):
        return MatlabObject("function_handle")
    if isinstance(value, MatlabOpaque):
        kind = value.item(0)[2 if "s2" in (value.dtype.names or ()) else 1]
        return MatlabObject(_text(kind))
    if issparse(value):
        _check_size(8 * value.shape[0] * value.shape[1])
        with _decoding():
            value.tocsc().check_format()  # An index out of range would be written out of bounds.
        return value.toarray()
    if value is None:  # SciPy's form of a struct with no fields.
        return {}
    if value.dtype.names:
        fields, items = value.dtype.names, value.ravel("F")
        return _one_or_list([{f: _plain(item[f], depth + 1) for f in fields} for item in items])
    if value.dtype.kind == "U":
        return _one_or_list([str(row) for row in value.ravel()] or [""])
    if value.dtype == object:
        return _cells([_plain(item, depth + 1) for item in value.ravel()], value.shape)
    return value


def _text(name: object) -> str:
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)


def _one_or_list(items: list[Any]) -> Any:
    return items[0] if len(items) == 1 else items


def _cells(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, object, len(items)).reshape(shape)


class _Hdf5Reader:
    """Version 7.3: HDF5 with transposed arrays, and references for cells and struct arrays."""

    def __init__(self) -> None:
        self.size = 0

    def read(self, data: bytes) -> dict[str, Any]:
        import h5py

        with _decoding():
            file = h5py.File(io.BytesIO(data), "r")
        with file:
            return {name: self.value(item, 0) for name, item in self.members(file).items()}

    def members(self, group: Any) -> dict[str, Any]:
        import h5py

        with _decoding():
            links = {name: group.get(name, getlink=True) for name in group}
        names = [name for name in links if not _text(name).startswith("#")]
        if not all(isinstance(links[name], h5py.HardLink) for name in names):
            raise InputError("it holds links, which MATLAB does not write.")
        with _decoding():
            return {_text(name): group[name] for name in names}

    def attribute(self, item: Any, name: str, default: Any = None) -> Any:
        with _decoding():
            return item.attrs.get(f"MATLAB_{name}", default)

    def value(self, item: Any, depth: int) -> Any:
        _check_depth(depth)
        is_group = hasattr(item, "keys")
        kind = _text(self.attribute(item, "class", "struct" if is_group else "double"))
        if not kind.startswith(("struct", "cell", "char", *_NUMERIC_CLASSES)):
            return MatlabObject(kind)
        if is_group:
            height = self.attribute(item, "sparse")
            return self.structs(item, depth) if height is None else self.sparse(item, height)
        if np.any(self.attribute(item, "empty", 0)):
            empty = np.empty((0, 0), dtype=object if kind == "cell" else float)
            return {"char": "", "struct": []}.get(kind, empty)
        array = self.array(item)
        if kind == "char":
            with _decoding():
                rows = np.atleast_2d(array).astype("<u2")
                return _one_or_list([row.tobytes().decode("utf-16-le") for row in rows])
        if array.dtype == object:
            with _decoding():
                cells = [item.file[reference] for reference in array.ravel()]
            return _cells([self.value(cell, depth + 1) for cell in cells], array.shape)
        return array

    def array(self, dataset: Any) -> np.ndarray:
        with _decoding():
            is_elsewhere, size = dataset.external or dataset.is_virtual, dataset.nbytes
        if is_elsewhere:
            raise InputError("it refers to data in other files, which MATLAB does not do.")
        self.size += size
        _check_size(self.size)
        with _decoding():
            array = np.asarray(dataset[()]).T
            return array["real"] + 1j * array["imag"] if array.dtype.names else array

    def structs(self, group: Any, depth: int) -> Any:
        members = self.members(group)
        fields = {name: self.value(item, depth + 1) for name, item in members.items()}
        # The fields of an array of structs are references with no class of their own.
        if members and all(
            self.attribute(item, "class") is None and getattr(fields[name], "dtype", 0) == "O"
            for name, item in members.items()
        ):
            if len({column.size for column in fields.values()}) > 1:
                raise _damaged("the fields of an array of structs differ in length")
            rows = zip(*(column.ravel("F") for column in fields.values()), strict=True)
            return _one_or_list([dict(zip(fields, row, strict=True)) for row in rows])
        return fields

    def sparse(self, group: Any, height: Any) -> np.ndarray:
        from scipy.sparse import csc_array

        parts = {name: self.array(item).ravel() for name, item in self.members(group).items()}
        values, rows, starts = (parts.get(name, np.empty(0)) for name in ("data", "ir", "jc"))
        with _decoding():
            matrix = csc_array((values, rows, starts), shape=(int(height), len(starts) - 1))
        return _plain(matrix)
