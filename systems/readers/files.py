"""Which reader a model file goes to."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from systems.errors import InputError, located
from systems.formulas.source import Source
from systems.matlab import read_mat
from systems.readers.matcont import read_matcont
from systems.readers.sbml import read_sbml
from systems.readers.text.reader import read_model_text
from systems.readers.xppaut.reader import read_xppaut
from systems.reading import read_text

_NOT_MODELS = {
    ".m": "MATLAB code, which is never run. Load the .mat file that MATCONT saves beside it.",
    ".py": "Python code, which is never run. Import it, and use System.from_function.",
    ".h5": "a stored diagram, not a model. Open it with load(path).",
}


def read_model_file(path: str | os.PathLike[str], overrides: Mapping[str, float]) -> Source:
    suffix = Path(path).suffix.lower()
    if suffix in _NOT_MODELS:
        raise InputError(f"{path} is {_NOT_MODELS[suffix]}")
    if suffix == ".mat":
        variables = read_mat(path)
        with located(path):
            return read_matcont(variables, overrides)
    text = read_text(path)
    with located(path):
        if suffix in (".xml", ".sbml") or text.lstrip().startswith(("<?xml", "<sbml")):
            return read_sbml(text, overrides)
        return (read_xppaut if suffix == ".ode" else read_model_text)(text, overrides)
