"""Arrays, texts and mappings in an HDF5 group.

A file may come from anyone. Every object is reached through `member`, which follows no link and
opens no data that lies in another file or needs a plug-in.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from branches.storage.container import Malformed, packed, unpacked

Shape = tuple[int | None, ...]  # None stands for any length.

_BUILT_IN_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
# Deflate shrinks data at most 1032 times. A dataset that claims more would only exhaust memory.
_GREATEST_COMPRESSION = 1100


def member(group: h5py.Group, name: str, kind: type) -> Any:
    """The group or dataset of this name, which must lie in the file itself."""
    link = group.get(name, getlink=True)
    where = f"{group.name.rstrip('/')}/{name}"
    if link is None:
        raise Malformed(f"{where} is missing")
    if not isinstance(link, h5py.HardLink):
        raise Malformed(f"{where} is a link, and links are not followed")
    found = group[name]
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


def has(group: h5py.Group, name: str) -> bool:
    """Whether the name is taken, without resolving it."""
    return bool(group.id.links.exists(name.encode()))


def subgroup(group: h5py.Group, name: str) -> h5py.Group:
    return member(group, name, h5py.Group)


def numbered(group: h5py.Group, name: str) -> list[h5py.Group]:
    """The groups 0, 1, 2, ... under this name."""
    parent = subgroup(group, name)
    return [subgroup(parent, str(index)) for index in range(len(parent))]


def read_array(group: h5py.Group, name: str, shape: Shape, kinds: str = "fiu") -> np.ndarray:
    """A dataset of this shape, whose type is of one of NumPy's `kinds`."""
    return _numbers(member(group, name, h5py.Dataset), shape, kinds)


def read_optional(
    group: h5py.Group, name: str, shape: Shape, kinds: str = "fiu"
) -> np.ndarray | None:
    return read_array(group, name, shape, kinds) if has(group, name) else None


def read_indices(group: h5py.Group, name: str, count: int, shape: Shape = (None,)) -> np.ndarray:
    """Whole numbers that index a list of `count` items."""
    indices = read_array(group, name, shape, "iu")
    if np.any((indices < 0) | (indices >= count)):
        raise Malformed(f"{name} in {group.name} points beyond the {count} items that it indexes")
    return indices


def write_optional(group: h5py.Group, name: str, values: ArrayLike | None) -> None:
    if values is not None:
        group[name] = np.asarray(values)


def write_text(holder: h5py.Group, name: str, text: str) -> None:
    holder.attrs[name] = packed(text)


def read_text(holder: h5py.Group, name: str, among: Iterable[str] | None = None) -> str:
    """An attribute that holds one text."""
    text = unpacked(holder.attrs.get(name))
    if not isinstance(text, str):
        raise Malformed(f"{holder.name} has no text attribute {name!r}")
    if among is not None and text not in among:
        raise Malformed(f"{holder.name} has the unknown {name} {text!r}")
    return text


def write_names(holder: h5py.HLObject, name: str, names: Iterable[str]) -> None:
    holder.attrs[name] = packed(list(names))


def read_names(holder: h5py.HLObject, name: str) -> tuple[str, ...]:
    stored = holder.attrs.get(name)
    if not isinstance(stored, np.ndarray) or stored.ndim != 1 or stored.dtype.kind not in "SO":
        raise Malformed(f"{holder.name} has no list of {name}")
    names = [str(unpacked(each)) for each in stored]
    if len(set(names)) != len(names):
        raise Malformed(f"{holder.name} repeats one of its {name}")
    return tuple(names)


def write_mapping(group: h5py.Group, name: str, mapping: Mapping[str, Any] | None) -> None:
    """One row for each name, with the names as an attribute. An empty mapping is left out."""
    if mapping:
        dataset = group.create_dataset(name, data=np.array(list(mapping.values())))
        write_names(dataset, "names", mapping)


def read_mapping(group: h5py.Group, name: str, row: Shape = (), kinds: str = "fiu") -> dict:
    if not has(group, name):
        return {}
    dataset = member(group, name, h5py.Dataset)
    names = read_names(dataset, "names")
    values = _numbers(dataset, (len(names), *row), kinds).tolist()
    return dict(zip(names, map(tuple, values) if row else values, strict=True))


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
