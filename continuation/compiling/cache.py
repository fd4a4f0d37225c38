"""Executables on disk, so that a later process neither traces nor compiles.

Entries are written whole and then renamed, so processes may share the folder. Any fault in it
costs only the time to compile again.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import platform
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jax
import platformdirs

from continuation.compiling.executables import Executable, load
from continuation.compiling.packing import Packing

MAX_BYTES = 256 * 2**20
# Seconds. The process that holds a lock may have been suspended.
_LONGEST_WAIT = 60
_DIGEST = hashlib.sha256().digest_size
_SOURCE_FOLDERS = ("continuation", "detectors", "systems")


class Entry(NamedTuple):
    """A kernel, how its results are packed, and the segments that it needs of a tape."""

    executable: Executable
    results: Packing
    segments: frozenset


def folder() -> Path | None:
    """Where the cache is, or None if CONTINUATION_CACHE turns it off."""
    choice = os.environ.get("CONTINUATION_CACHE", "")
    if choice.lower() in ("off", "0", "false", "no"):
        return None
    return Path(choice) if choice else platformdirs.user_cache_path("ode-continuation")


@cache
def _environment() -> bytes:
    """All that decides an executable, besides the model and the kernel."""
    digest = hashlib.sha256()
    root = Path(__file__).parents[2]
    for name in _SOURCE_FOLDERS:
        for path in sorted((root / name).rglob("*.py")):
            digest.update(path.read_bytes())
    processor = platform.machine()
    try:
        with open("/proc/cpuinfo") as lines:
            processor += next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        processor += platform.node()
    versions = (jax.__version__, jax.lib.__version__, sys.version)
    digest.update(repr((versions, processor, os.environ.get("XLA_FLAGS"))).encode())
    return digest.digest()


def _path(key: str) -> Path | None:
    root = folder()
    name = hashlib.sha256(_environment() + key.encode()).hexdigest()
    return None if root is None else root / f"{name}.kernel"


def fetch(key: str) -> Entry | None:
    path = _path(key)
    if path is None:
        return None
    try:
        content = path.read_bytes()
        if hashlib.sha256(content[_DIGEST:]).digest() != content[:_DIGEST]:
            return None
        saved, *rest = pickle.loads(content[_DIGEST:])
        executable = load(saved)
    except (OSError, jax.errors.JaxRuntimeError):
        return None
    with contextlib.suppress(OSError):
        path.touch()  # The least recently used entries are the first to go.
    return Entry(executable, *rest)


@contextlib.contextmanager
def turn_to_compile(key: str) -> Iterator[None]:
    """Waits while another process compiles this kernel, which may then be fetched."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        if path := _path(key):
            with contextlib.suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
                # Kernels share a few hundred locks, whose files then need no evicting.
                lock = path.parent / "locks" / path.name[:2]
                stack.enter_context(FileLock(lock, timeout=_LONGEST_WAIT))
        yield


def store(key: str, entry: Entry) -> None:
    path = _path(key)
    if path is None:
        return
    with contextlib.suppress(OSError, jax.errors.JaxRuntimeError):
        if (saved := entry.executable.saved()) is None:
            return
        content = pickle.dumps((saved, *entry[1:]))
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".kernel", delete=False) as file:
            file.write(hashlib.sha256(content).digest() + content)
        os.replace(file.name, path)
        _evict(path.parent)


def _evict(root: Path) -> None:
    entries = [(entry.stat(), entry) for entry in root.glob("*.kernel")]
    total = 0
    for status, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime):
        total += status.st_size
        if total > MAX_BYTES:
            entry.unlink(missing_ok=True)
