"""Equilibria at fixed parameters, by Newton's method from many starts."""

from continuation.roots.points import as_points, notices, spectra
from continuation.roots.searching import Roots, anywhere, search
from continuation.roots.singular import is_singular
from continuation.roots.starts import solved

__all__ = [
    "Roots",
    "anywhere",
    "as_points",
    "is_singular",
    "notices",
    "search",
    "solved",
    "spectra",
]
