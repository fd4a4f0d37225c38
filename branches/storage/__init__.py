"""Diagrams in HDF5 files. The layout is described in docs/file-format.md."""

from __future__ import annotations

import io
from os import PathLike

import h5py

from branches.atomic import write_atomically
from branches.diagram import Diagram
from branches.storage.container import LIBRARY_FORMAT, open_file, stamp
from branches.storage.reader import read_diagram
from branches.storage.writer import write_diagram
from systems.system import System


def save(diagram: Diagram, path: str | PathLike[str]) -> None:
    """Write a diagram. Whatever goes wrong, an earlier file at `path` stays whole."""
    # Built in memory, because the HDF5 library does not recover from a write that fails.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=LIBRARY_FORMAT) as file:
        stamp(file, "diagram")
        write_diagram(file, diagram)
    write_atomically(path, image.getvalue())


def load(path: str | PathLike[str], system: System | None = None) -> Diagram:
    """As `continuation.load`, where only a diagram will do."""
    with open_file(path, "diagram") as file:
        return read_diagram(file, system)
