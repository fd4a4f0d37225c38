"""The model of the sample files, its closed forms, and its curves in MATCONT's layout."""

from pathlib import Path

import numpy as np

from systems.system import System

SAMPLES = Path(__file__).parent / "samples"
SYSTEM = System.load(SAMPLES / "takens.ode")


def equilibria(b=-1.5, count=27):
    """Rows of x, y and a. The Hopf point is at x = c, and the fold at x = -b / 2."""
    x = np.linspace(-0.3, 1.0, count)
    return np.array([x, 0 * x, -b * x - x**2])


def hopf_curve(b, c=0.2):
    """Rows of x, y, a, b and omega^2, which is negative on the neutral saddles beyond BT."""
    return np.array([c + 0 * b, 0 * b, -b * c - c**2, b, -b - 2 * c])


def entry(index, label, message="", **data):
    return {
        "index": float(index),
        "label": label,
        "data": data or {"none": 0.0},
        "msg": message or "-",
    }


def as_records(entries):
    return np.array([tuple(e.values()) for e in entries], [(name, object) for name in entries[0]])


def saved_by_window(x, struct, values, active, *entries):
    described = {"P0": np.array(values), "ActiveParams": np.array(active, float), "nphase": 2.0}
    s = [entry(1, "00"), *entries, entry(x.shape[1], "99")]
    return {"x": x, "s": as_records(s), "globals": {struct: described}}
