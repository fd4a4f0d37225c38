"""The systems that MATCONT's window saves, as a struct named gds in a .mat file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from systems.errors import InputError
from systems.formulas.grammar import MATLAB
from systems.formulas.source import Source
from systems.matlab import MatlabObject
from systems.names import checked_name, checked_value
from systems.readers.text.reader import read_model_text


def read_matcont(variables: dict[str, Any], overrides: Mapping[str, float]) -> Source:
    """The saved system. Lines are counted as in the window's box of equations."""
    gds = _system(variables)
    coordinates = _table(gds, "coordinates", "state")
    parameters = _table(gds, "parameters", "parameter")
    equations = gds.get("equations", 0)
    rows = [equations] if isinstance(equations, str) else np.ravel(equations).tolist()
    if not coordinates or not all(isinstance(row, str) for row in rows):
        raise InputError("the system lacks its coordinates or its equations.")
    if gds.get("sys_type") == "DDE":
        raise InputError("this system has a delay, and only ODEs can be continued.")
    lines = [*rows, f"coordinates: {', '.join(coordinates)}"]
    lines += [f"time: {name}" for name in _table(gds, "time", "time variable")]
    # The window saves zeros until a computation is started, and keeps the values in use
    # with each curve.
    if any(parameters.values()):
        lines += [f"par {name}={value!r}" for name, value in parameters.items()]
    elif parameters:
        lines.append(f"parameters: {', '.join(parameters)}")
    if any(coordinates.values()):
        lines += [f"init {name}={value!r}" for name, value in coordinates.items()]
    return read_model_text("\n".join(lines), overrides, MATLAB)


def _system(variables: dict[str, Any]) -> dict[str, Any]:
    gds = variables.get("gds")
    if not isinstance(gds, dict):
        curve = " It holds a computed curve." * ("x" in variables and "s" in variables)
        raise InputError(
            f"it is not a MATCONT system, as it has no struct 'gds'.{curve} "
            "The system is Systems/NAME.mat, in MATCONT's folder."
        )
    for name in ("equations", "coordinates", "parameters"):
        if isinstance(gds.get(name), MatlabObject):
            raise InputError(
                f"the {name} are saved as MATLAB {gds[name].kind} objects, which only "
                "MATLAB can decode. Copy the equations from MATCONT's window into a text file, "
                "add a line like `par a=1, b=2`, and load that."
            )
    return gds


def _table(gds: dict[str, Any], field: str, role: str) -> dict[str, float]:
    """A cell array with a name in each row and, if it has a second column, a value."""
    cells = gds.get(field, "")
    if isinstance(cells, str):
        return {checked_name(name, role): 0.0 for name in cells.replace(",", " ").split()}
    if not isinstance(cells, np.ndarray) or cells.ndim != 2:
        raise InputError(f"gds.{field} is not a table of names and values.")
    only_names = all(isinstance(cell, str) for cell in cells.flat)
    table = {}
    for name, *rest in cells.reshape(-1, 1) if only_names else cells:
        name = checked_name(name.strip() if isinstance(name, str) else name, role)
        values = np.ravel(rest[:1])
        table[name] = checked_value(name, values[0]) if values.size else 0.0
    return table
