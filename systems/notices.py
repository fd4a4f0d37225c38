"""The warning that readers of models give."""

from __future__ import annotations

import inspect
import warnings


class ModelWarning(UserWarning):
    """A model was read, but perhaps not as its author meant. The message says where.

    Examples
    --------
    >>> import warnings
    >>> import continuation as ct
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     system = ct.System.from_text("x' = 2^3^2 - x")
    >>> [warning.category.__name__ for warning in caught]
    ['ModelWarning']
    """


def warn(message: str) -> None:
    """Give a ModelWarning that points at the caller's code, not at the reader's."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("systems."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, ModelWarning, stacklevel=level)
