"""Models that several test files use, so that each is compiled once."""

import numpy as np

import continuation as ct
from branches.orbit import Orbit
from systems.piecewise import node_times

# Arancibia-Ibarra, Flores, Pettet and van Heijster (2019).
ALLEE = ct.System.from_text("""
    u' = u^2*((u + A)*(1 - u)*(u - M) - Q*v)
    v' = S*(u + A)*(u - v)*v
    par A=0.0365, M=0.1, Q=0.21, S=0.1
""")
ALLEE_BOX = {"u": (0, 1.2), "v": (0, 1.2)}
ALLEE_WINDOW = {"Q": (0.19, 0.22), "S": (0.01, 0.4)}

# In polar coordinates r' = r (a + b R + c R^2 + d R^3) with R = r^2, and theta' = 1 + e R.
RINGS = ct.System.from_text("""
    R = x^2 + y^2
    growth = a + a2*a^2 + b*R + c*R^2 + d*R^3
    x' = growth*x - (1 + e*R)*y
    y' = growth*y + (1 + e*R)*x
    par a=0, a2=0, b=-1, c=0, d=0, e=0
""")
RINGS_BOX = {"x": (-2, 2), "y": (-2, 2)}

LORENZ = ct.System({"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8/3*z"}, {"r": 20})
LORENZ_BOX = {"x": (-30, 30), "y": (-40, 40), "z": (-5, 70)}


def only(items):
    (item,) = items
    return item


def ends(branch):
    return sorted(end.code for end in branch.ends)


def circle(system, box, radius=1.0, rest=()):
    """The cycle of period 2 pi in the first two states, with the others at `rest`."""
    times = node_times(np.linspace(0, 2 * np.pi, 17))
    others = np.tile(rest, (len(times), 1))
    values = np.column_stack([radius * np.cos(times), radius * np.sin(times), others])
    orbit = Orbit(system.states, times, values)
    return ct.Point("LC", system, orbit=orbit, period=2 * np.pi, box=box)
