"""MATLAB's .mat files, versions 5 to 7.3, as plain Python data."""

from __future__ import annotations

import io
import os
import struct
import warnings
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from systems import limits
from systems.errors import InputError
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
    try:
        return _Hdf5Reader().read(data) if is_hdf5 else _read_version_5(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # On a damaged file the decoders raise errors of a dozen types.
        raise InputError(f"{path} is damaged or cut short ({error}).") from error


def _read_version_5(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    _check_elements(data)
    with warnings.catch_warnings():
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
            raise EOFError("a variable runs past the end of the file")
        if kind == _MATRIX:
            _check_matrix(data, start, position, order)
        stream, pending = zlib.decompressobj(), data[start:position] if kind == _COMPRESSED else b""
        while pending and not stream.eof:
            total += len(stream.decompress(pending, 2**24))
            pending = stream.unconsumed_tail
            _check_size(total)


def _check_matrix(data: bytes, start: int, end: int, order: str) -> None:
    """An uncompressed variable has no checksum, and a wrong type or flag in it crashes SciPy."""
    position, plain_elements = start, 0
    while position + 8 <= end:
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind == _MATRIX:
            _check_matrix(data, position + 8, position + 8 + size, order)
        elif kind & 0xFFFF in _PLAIN_TYPES:
            plain_elements += 1
        else:
            raise ValueError(f"unknown type of element at byte {position}")
        packed = kind > 0xFFFF  # Up to four bytes of data are held within the tag.
        position += 8 if packed else 8 + size + -size % 8
    if plain_elements:
        (flags,) = struct.unpack_from(f"{order}I", data, start + 8)
        # Flags, shape and name; the data, with two lists of indices if sparse; imaginary parts.
        needed = 3 + (3 if flags & 0xFF == _SPARSE_CLASS else 1) + bool(flags & _COMPLEX_FLAG)
        if flags & 0xFF in _PLAIN_CLASSES and plain_elements < needed:
            raise ValueError(f"the array at byte {start} lacks its data")


def _check_size(size: int) -> None:
    if size > limits.MAT_BYTES:
        raise InputError(f"its contents exceed the limit of {limits.MAT_BYTES / 2**20:g} MB.")


def _plain(value: Any) -> Any:
    from scipy.io.matlab import MatlabFunction, MatlabOpaque
    from scipy.sparse import issparse

    if isinstance(value, MatlabFunction):
        return MatlabObject("function_handle")
    if isinstance(value, MatlabOpaque):
        kind = value.item(0)[2 if "s2" in (value.dtype.names or ()) else 1]
        return MatlabObject(kind.decode() if isinstance(kind, bytes) else str(kind))
    if issparse(value):
        _check_size(8 * value.shape[0] * value.shape[1])
        return value.toarray()
    if value is None:  # SciPy's form of a struct with no fields.
        return {}
    if value.dtype.names:
        fields = value.dtype.names
        return _one_or_list([{f: _plain(item[f]) for f in fields} for item in value.ravel("F")])
    if value.dtype.kind == "U":
        return _one_or_list([str(row) for row in value.ravel()] or [""])
    if value.dtype == object:
        return _cells([_plain(item) for item in value.ravel()], value.shape)
    return value


def _one_or_list(items: list[Any]) -> Any:
    return items[0] if len(items) == 1 else items


def _cells(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    cells = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        cells[index] = item
    return cells.reshape(shape)


class _Hdf5Reader:
    """Version 7.3: HDF5 with transposed arrays, and references for cells and struct arrays."""

    def __init__(self) -> None:
        self.size = 0

    def read(self, data: bytes) -> dict[str, Any]:
        import h5py

        with h5py.File(io.BytesIO(data), "r") as file:
            return {name: self.value(item) for name, item in self.members(file).items()}

    def members(self, group: Any) -> dict[str, Any]:
        import h5py

        names = [name for name in group if not name.startswith("#")]
        if not all(isinstance(group.get(name, getlink=True), h5py.HardLink) for name in names):
            raise InputError("it holds links, which MATLAB does not write.")
        return {name: group[name] for name in names}

    def value(self, item: Any) -> Any:
        kind = item.attrs.get("MATLAB_class", "struct" if hasattr(item, "keys") else "double")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if not kind.startswith(("struct", "cell", "char", *_NUMERIC_CLASSES)):
            return MatlabObject(kind)
        if "MATLAB_sparse" in item.attrs:
            return self.sparse(item)
        if hasattr(item, "keys"):
            return self.structs(item)
        if item.attrs.get("MATLAB_empty", 0):
            empty = np.empty((0, 0), dtype=object if kind == "cell" else float)
            return {"char": "", "struct": []}.get(kind, empty)
        array = self.array(item)
        if kind == "char":
            rows = np.atleast_2d(array).astype("<u2")
            return _one_or_list([row.tobytes().decode("utf-16-le") for row in rows])
        if array.dtype == object:
            return _cells([self.value(item.file[ref]) for ref in array.ravel()], array.shape)
        return array

    def array(self, dataset: Any) -> np.ndarray:
        if dataset.external or dataset.is_virtual:
            raise InputError("it refers to data in other files, which MATLAB does not do.")
        self.size += dataset.nbytes
        _check_size(self.size)
        array = np.asarray(dataset[()]).T
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    def structs(self, group: Any) -> Any:
        members = self.members(group)
        fields = {name: self.value(item) for name, item in members.items()}
        # The fields of an array of structs are references with no class of their own.
        if members and all(
            "MATLAB_class" not in item.attrs and getattr(item, "dtype", None) == np.dtype(object)
            for item in members.values()
        ):
            rows = zip(*(column.ravel("F") for column in fields.values()), strict=True)
            return _one_or_list([dict(zip(fields, row, strict=True)) for row in rows])
        return fields

    def sparse(self, group: Any) -> np.ndarray:
        parts = {name: self.array(item).ravel() for name, item in self.members(group).items()}
        counts = np.diff(parts["jc"].astype(int))
        shape = (int(group.attrs["MATLAB_sparse"]), len(counts))
        _check_size(8 * shape[0] * shape[1])
        values = parts.get("data", np.empty(0))
        dense = np.zeros(shape, dtype=values.dtype)
        if values.size:
            dense[parts["ir"], np.repeat(np.arange(shape[1]), counts)] = values
        return dense
