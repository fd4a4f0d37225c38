"""Text files as people save them: any common encoding, and any line ending."""

from __future__ import annotations

import os
import re
from pathlib import Path

from systems import limits
from systems.errors import InputError, suggestion

# Windows' version of Latin-1 has dashes and quotes where the standard has controls.
_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1252", "latin-1"),
)


def expanded(path: str | os.PathLike[str]) -> Path:
    """With a leading ~ as the home folder. Path.expanduser would fail on a file named ~draft."""
    return Path(os.path.expanduser(path))


def read_bytes(path: str | os.PathLike[str], limit: int = limits.FILE_BYTES) -> bytes:
    """The contents of a file of at most `limit` bytes, or an InputError that says why not."""
    file = expanded(path)
    try:
        with file.open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > limit
            data = b"" if too_large else stream.read(limit + 1)
    except FileNotFoundError:
        neighbours = (other.name for other in file.parent.glob("*"))
        raise InputError(f"There is no file {file}.{suggestion(file.name, neighbours)}") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
    if too_large or len(data) > limit:
        raise InputError(f"{file} is larger than the limit of {limit / 2**20:g} MB.")
    return data


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Latin-1 file, its lines ending in a line feed."""
    import chardet

    data = read_bytes(path)
    body = data.rstrip(b"\x1a")  # DOS editors end a file with Ctrl-Z.
    found = chardet.detect(body, max_bytes=limits.FILE_BYTES, include_encodings=_ENCODINGS)
    encoding = found["encoding"]
    # A damaged character does no harm in a comment, and anywhere else a reader names its line.
    text = data.decode(encoding, "replace").strip("\ufeff\x1a") if encoding else None
    if text is None or re.search("[\x00-\x08\x0e-\x1a]", text):
        raise InputError(f"{path} is not a text file: it holds binary data.")
    return re.sub("\r*\n|\r", "\n", text)
