"""The variables of each curve in a MATCONT file, before anything is known of the model."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from branches.foreign.table import MOST_ROWS
from systems.errors import InputError

# A complex eigenvector leaves imaginary parts in x, which are rounding below this share of a point.
_ROUNDING = 1e-8


@dataclass
class Saved:
    """One curve's variables. `described` holds the global structs, `label` its type if known."""

    x: np.ndarray
    special: list[dict[str, Any]]
    f: np.ndarray
    described: dict[str, Any]
    label: str

    def data(self) -> list[tuple[int, dict[str, Any]]]:
        """Each entry of s, with its column of x."""
        found = [(numbers(entry, "index"), entry.get("data")) for entry in self.special]
        if not all(len(k) == 1 and k[0] in range(1, self.x.shape[1] + 1) for k, _ in found):
            raise InputError("An index in s lies outside x, so they are not of the same curve.")
        return [(int(k[0]) - 1, data if isinstance(data, dict) else {}) for k, data in found]

    def recorded(self, name: str) -> list[tuple[int, np.ndarray]]:
        """A field of each entry of s that has it, with its column of x."""
        return [(k, values) for k, data in self.data() if len(values := numbers(data, name))]

    def first(self, name: str, *structs: str) -> np.ndarray:
        """A field of the first entry of s that has it, or else of one of these globals."""
        holders = [data for _, data in self.data()] + [self.described.get(s) for s in structs]
        return next((v for holder in holders if len(v := numbers(holder, name))), np.zeros(0))


def saved_curves(variables: dict[str, Any], stem: str) -> Iterator[tuple[str, Saved]]:
    """A script's file may hold several curves, as x1 and s1, xlc and slc. Only those get names."""
    suffixes = [
        name[1:]
        for name, value in variables.items()
        if name.startswith("x")
        and _is_matrix(value)
        and (name == "x" or _entries(variables.get(f"s{name[1:]}")))
    ]
    if not suffixes:
        hint = " It is a system: give it as the model." * ("gds" in variables)
        raise InputError(f"It holds no MATCONT curve, which is a matrix x with a struct s.{hint}")
    # Global variables describe only the last curve that was computed.
    described, label = {}, ""
    if len(suffixes) == 1:
        inner = variables.get("globals")
        described = variables | (inner if isinstance(inner, dict) else {})
        named = re.fullmatch(r"[A-Za-z0-9]+_([A-Za-z]+)\(\d+\)", stem)
        ctype = variables.get("ctype")
        label = ctype.strip() if isinstance(ctype, str) else named[1] if named else ""
    for suffix in suffixes:
        x, f = variables[f"x{suffix}"], variables.get(f"f{suffix}")
        if x.shape[1] > MOST_ROWS:
            raise InputError(f"x{suffix} has {x.shape[1]} points, and the limit is {MOST_ROWS}.")
        is_complex = (np.abs(x.imag) > _ROUNDING * np.abs(x).max(axis=0)).any(axis=0)
        if is_complex.any():
            raise InputError(f"x{suffix} holds complex numbers in point {is_complex.argmax() + 1}.")
        special = _entries(variables.get(f"s{suffix}"))
        f = np.asarray(f) if _is_matrix(f) else np.zeros((0, 0))
        saved = Saved(x.real.astype(float), special, f, described, label)
        yield f"x{suffix}" * (len(suffixes) > 1), saved


def _is_matrix(value: Any) -> bool:
    return (
        isinstance(value, np.ndarray)
        and value.ndim == 2
        and value.size > 0
        and value.dtype.kind in "fiuc"
    )


def _entries(value: Any) -> list[dict[str, Any]]:
    entries = value if isinstance(value, list) else [value]
    return [entry for entry in entries if isinstance(entry, dict) and "index" in entry]


def numbers(struct: Any, name: str) -> np.ndarray:
    """A field's real values, flat. Empty if there is no such field of numbers."""
    value = struct.get(name) if isinstance(struct, dict) else None
    if isinstance(value, np.ndarray) and value.dtype == object:
        cells = [cell.ravel() for cell in value.flat if _is_matrix(cell)]
        value = np.concatenate(cells)[None] if cells else None
    return np.asarray(value).real.ravel().astype(float) if _is_matrix(value) else np.zeros(0)
