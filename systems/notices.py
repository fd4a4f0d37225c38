"""The warning that readers of models give."""

from __future__ import annotations

import inspect
import warnings


class ModelWarning(UserWarning):
    """A model was read, but perhaps not as its author meant. The message says where."""


def warn(message: str) -> None:
    """Give a ModelWarning that points at the caller's code, not at the reader's."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, ModelWarning, stacklevel=level)
