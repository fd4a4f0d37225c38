"""Records of named arrays, texts and mappings, written into an HDF5 group and read from one.

A file may come from anyone. Every object is reached through `Group.member`, which follows no link
and opens no data that lies in another file or needs a plug-in.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import h5py
import numpy as np

from branches.storage.container import Malformed, packed, unpacked
from systems.errors import InputError

Record = dict[str, Any]
"""Each field is a text, a tuple of names, a Subgroup, another mapping, an array, or None."""

Shape = tuple[int | None, ...]  # None stands for any length.

_BUILT_IN_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
# Deflate shrinks data at most 1032 times. A dataset that claims more would only exhaust memory.
_GREATEST_COMPRESSION = 1100


class Subgroup(dict[str, np.ndarray]):
    """Arrays that each get a dataset. Any other mapping is one dataset, with a row for a name."""


def write_record(group: h5py.Group, record: Record) -> None:
    """None is left out, and so are an empty mapping and an empty tuple."""
    for name, value in record.items():
        if isinstance(value, Subgroup):
            inner = group.create_group(name, track_order=True)
            for key, array in value.items():
                if "/" in key or key in ("", "."):
                    raise InputError(
                        f"Cannot store a column named {key!r}: HDF5 reads that as a path."
                    )
                inner[key] = np.asarray(array)
        elif isinstance(value, Mapping):
            if value:
                group[name] = np.array(list(value.values()))
                group[name].attrs["names"] = packed(list(value))
        elif isinstance(value, str | tuple):
            if value != ():
                group.attrs[name] = packed(value)
        elif value is not None:
            group[name] = np.asarray(value)


class Group:
    """What `write_record` wrote. Each field is checked as it is read."""

    def __init__(self, group: h5py.Group) -> None:
        self._group, self.where = group, group.name

    def __iter__(self) -> Iterator[str]:
        return iter(self._group)

    def __contains__(self, name: str) -> bool:
        """Whether the name is taken, without resolving it."""
        return bool(self._group.id.links.exists(name.encode()))

    def member(self, name: str, kind: type = h5py.Dataset) -> Any:
        """The group or dataset of this name, which must lie in the file itself."""
        link = self._group.get(name, getlink=True)
        where = f"{self.where.rstrip('/')}/{name}"
        if link is None:
            raise Malformed(f"{where} is missing")
        if not isinstance(link, h5py.HardLink):
            raise Malformed(f"{where} is a link, and links are not followed")
        found = self._group[name]
        if not isinstance(found, kind):
            raise Malformed(f"{where} is not a {kind.__name__.lower()}")
        if isinstance(found, h5py.Dataset):
            layout = found.id.get_create_plist()
            if layout.get_layout() == h5py.h5d.VIRTUAL or layout.get_external_count():
                raise Malformed(f"{where} keeps its data elsewhere, and other files are not read")
            if {layout.get_filter(i)[0] for i in range(layout.get_nfilters())} - _BUILT_IN_FILTERS:
                raise Malformed(f"{where} needs an HDF5 plug-in, and plug-ins are not loaded")
            if found.nbytes > _GREATEST_COMPRESSION * found.id.get_storage_size():
                raise Malformed(f"{where} claims more data than the file holds")
        return found

    def array(self, name: str, shape: Shape, kinds: str = "fiu") -> np.ndarray:
        """A dataset of this shape, whose type is of one of NumPy's `kinds`."""
        return _numbers(self.member(name), shape, kinds)

    def optional(self, name: str, shape: Shape, kinds: str = "fiu") -> np.ndarray | None:
        return self.array(name, shape, kinds) if name in self else None

    def indices(self, name: str, count: int, shape: Shape = (None,)) -> np.ndarray:
        """Whole numbers that index a list of `count` items."""
        indices = self.array(name, shape, "iu")
        if np.any((indices < 0) | (indices >= count)):
            raise Malformed(f"an index points beyond the {count} items, in {name} of {self.where}")
        return indices

    def mapping(self, name: str, row: Shape = (), kinds: str = "fiu") -> dict[str, Any]:
        if name not in self:
            return {}
        dataset = self.member(name)
        names = Group(dataset).names("names")
        values = _numbers(dataset, (len(names), *row), kinds).tolist()
        return dict(zip(names, map(tuple, values) if row else values, strict=True))

    def group(self, name: str) -> Group:
        return Group(self.member(name, h5py.Group))

    def numbered(self, name: str) -> list[Group]:
        """The groups 0, 1, 2, ... under this name."""
        parent = self.group(name)
        return [parent.group(str(index)) for index in range(len(parent._group))]

    def attribute(self, name: str) -> object:
        """None if there is none."""
        return unpacked(self._group.attrs.get(name))

    def text(self, name: str, among: Iterable[str] | None = None) -> str:
        text = self.attribute(name)
        if not isinstance(text, str):
            raise Malformed(f"{self.where} has no text attribute {name!r}")
        if among is not None and text not in among:
            raise Malformed(f"{self.where} has the unknown {name} {text!r}")
        return text

    def names(self, name: str) -> tuple[str, ...]:
        stored = self.attribute(name)
        if not isinstance(stored, np.ndarray) or stored.ndim != 1 or stored.dtype.kind not in "SO":
            raise Malformed(f"{self.where} has no list of {name}")
        names = tuple(str(unpacked(each)) for each in stored)
        if len(set(names)) != len(names):
            raise Malformed(f"{self.where} repeats one of its {name}")
        return names

    def json(self, name: str) -> dict[str, Any]:
        value = json.loads(self.text(name))
        if not isinstance(value, dict):
            raise Malformed(f"the {name} of {self.where} are not a JSON dict")
        return value


def _numbers(dataset: h5py.Dataset, shape: Shape, kinds: str) -> np.ndarray:
    if dataset.dtype.kind not in kinds:
        raise Malformed(f"{dataset.name} holds values of the wrong type, {dataset.dtype}")
    actual = dataset.shape or ()
    if len(actual) != len(shape) or any(
        wanted not in (None, length) for wanted, length in zip(shape, actual, strict=True)
    ):
        expected = " by ".join("any" if length is None else str(length) for length in shape)
        raise Malformed(f"{dataset.name} has the shape {actual}, where {expected} is expected")
    return np.asarray(dataset[()])
