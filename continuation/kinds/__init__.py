"""Each module here holds a kind of curve, or kinds of point. No other code lists them."""

from __future__ import annotations

import importlib
import pkgutil
from functools import cache

from branches.kinds import BRANCH_KINDS
from continuation.runs.kind import Kind


@cache
def _import_all() -> None:
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")


def kinds() -> dict[str, type[Kind]]:
    """By name, the simplest first."""
    _import_all()
    return {name: Kind.by_name[name] for name in BRANCH_KINDS if name in Kind.by_name}
