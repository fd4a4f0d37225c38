"""The mark that makes an HDF5 file ours, and the errors for a file that is not, or is not whole."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike

import h5py
import numpy as np

from systems.errors import InputError
from systems.reading import expanded

FORMAT = "ode-continuation"
FORMAT_VERSION = 2
#: HDF5 1.8 is the first with checksums on its structure, and every MATLAB with h5read opens it.
LIBRARY_FORMAT = ("v108", "v108")

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HEADER_BYTES = 96  # The longest HDF5 superblock. A shorter file cannot even state its length.


class DamagedFileError(InputError):
    """The file is cut short, or its content breaks the format."""


class ForeignFileError(InputError):
    """The file is whole, but holds something else."""


class NewerFormatError(InputError):
    """A later release wrote the file, in a format that this one does not know."""


class Malformed(Exception):
    """A fault that a reader found. `open_file` adds the name of the file."""


def packed(texts: str | Sequence[str]) -> np.ndarray:
    """Text as UTF-8 of fixed length, to be an attribute.

    Text of variable length goes into a heap that has no checksum, and on a damaged heap the HDF5
    library can loop for ever.
    """
    encoded = np.char.encode(np.array(texts, dtype=str), "utf-8")
    return np.array(encoded, dtype=h5py.string_dtype("utf-8", max(encoded.itemsize, 1)))


def unpacked(value: object) -> object:
    """An attribute's value, with stored text as str."""
    return value.decode() if isinstance(value, bytes) else value


def stamp(file: h5py.File, content: str) -> None:
    """Mark a new file as ours, and as holding a "diagram" or other `content`."""
    file.attrs["format"] = packed(FORMAT)
    file.attrs["format_version"] = FORMAT_VERSION
    file.attrs["content"] = packed(content)


@contextmanager
def open_file(path: str | PathLike[str], *contents: str) -> Iterator[h5py.File]:
    """Open a stamped file to read. A fault found inside the block becomes a DamagedFileError."""
    source = expanded(path)
    if not source.is_file():
        fault = "it is not a regular file" if source.exists() else "there is no such file"
        raise InputError(f"Cannot read {path}: {fault}.")
    # Through a stream, HDF5 takes no lock, which a read-only or network disk may refuse.
    with open(source, "rb") as stream:
        start = stream.read(len(_SIGNATURE))
        try:
            file = h5py.File(stream, "r")
        except (OSError, OverflowError, ValueError) as error:
            raise _why_unopened(path, start, os.fstat(stream.fileno()).st_size, error) from None
        try:
            with file:
                _check_stamp(file, path, contents)
                yield file
        except InputError:
            raise
        except (Malformed, OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
            # All but the first are how h5py reports a structure that fails its checksum.
            raise DamagedFileError(f"{path} is damaged: {error}.") from error


def _why_unopened(path: object, start: bytes, size: int, error: Exception) -> InputError:
    if not _SIGNATURE.startswith(start):
        return ForeignFileError(f"{path} is not an HDF5 file, so it holds no stored results.")
    if size < _HEADER_BYTES or "truncated" in str(error):
        return DamagedFileError(
            f"{path} is truncated: it ends after {size} bytes, as after a copy that was cut off. "
            "Copy or compute it again."
        )
    return DamagedFileError(f"{path} is damaged: {error}.")


def _check_stamp(file: h5py.File, path: object, contents: Sequence[str]) -> None:
    name, version, held = (
        unpacked(file.attrs.get(key)) for key in ("format", "format_version", "content")
    )
    if not isinstance(name, str) or name != FORMAT:
        raise ForeignFileError(
            f"{path} is an HDF5 file of another program: it lacks the mark of {FORMAT}."
        )
    if not isinstance(version, np.integer) or version < 1:
        raise Malformed("its format version is not a positive whole number")
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{path} is in format {version}, and this release reads formats up to "
            f"{FORMAT_VERSION}. Upgrade {FORMAT} to open it."
        )
    if not isinstance(held, str):
        raise Malformed("it does not say what it holds")
    if held not in contents:
        raise ForeignFileError(f"{path} holds a {held!r}, not a {contents[0]!r}.")
