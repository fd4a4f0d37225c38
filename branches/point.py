"""One equilibrium, cycle or connecting orbit, with all that a restart needs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from branches.digits import values_text
from branches.orbit import Orbit
from systems.errors import InputError, suggestion
from systems.periodicity import turns_of, wrapped
from systems.system import System

Ranges = Mapping[str, tuple[float, float]]

#: A point's stability. A branch stores the index into this, so never reorder it.
#: That of a cycle is unknown where its multipliers are noise.
STABILITIES = ("sink", "source", "saddle", "nonhyperbolic", "unknown")

#: The measure that is the inverse of the period.
FREQUENCY = "frequency"
#: Before the name of a state or an output, each of these words names a measure of an orbit.
STATISTICS = ("min", "max", "mean")


@dataclass(frozen=True, eq=False, repr=False)
class Point:
    """One equilibrium, cycle or connecting orbit, regular or special, from which a run can start.

    `point[name]` is a parameter, "period", "frequency", a name like "max x" or "mean x", or a state
    or an output if that is constant. What a point lacks among its attributes is None.

    Attributes
    ----------
    kind : str
        Regular: EP (equilibrium) and LC (cycle). Of equilibria: LP (fold), H (Hopf), BP (branch
        point); BT, CP, GH, ZH, HH; DBT, SW, DGH. Of cycles: LPC, PD, NS, BPC; CPC, GPD, CH, R1 to
        R4, LPPD, LPNS, PDNS, NSNS. Of connections: HOM, HET, SNIC; NSS, DR, ND, TL, OF, IF, NCH,
        SH, HC.
    system : System
        The model at the point's own parameter values.
    state : ndarray
        Of an equilibrium, in the order of `system.states`.
    orbit : Orbit
        Of a cycle or a connection.
    period : float
        Of a cycle. That of a map is a whole number, and 1 at a fixed point.
    stability : str
        "sink", "source", "saddle" or "nonhyperbolic"; "unknown" if the multipliers are noise.
    eigenvalues : ndarray
        Of an equilibrium, or of a connection's source, by falling real part.
    multipliers : ndarray
        Of a cycle, without the trivial one, by falling modulus.
    coefficients : dict
        Those of its normal form, such as "l1" at H, which is negative if that is supercritical.
        One of a cycle is NaN if two meshes disagree on it by a fifth, as on very stiff cycles.
    degenerate : tuple of str
        The leading coefficients that vanish or are undefined.
    errors : dict
        The absolute error of each name in `place`, and of "period", where there is an estimate.
        A point prints only the digits that these leave, and a value below its error as 0. Files
        keep every digit.
    vary, box : dict
        The ranges of the run that found it.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "a + 2*x - x^2"}, {"a": 0})
    >>> (fold,) = ct.explore(system, {"a": (-2, 0)}, {"x": (-1, 3)}).points()
    >>> fold
    <LP a=-1, x=1>
    >>> round(fold["x"], 6), round(abs(fold.coefficients["a"]), 6)
    (1.0, 1.0)
    """

    kind: str
    system: System
    state: np.ndarray | None = None
    orbit: Orbit | None = None
    period: float | None = None
    stability: str | None = None
    eigenvalues: np.ndarray | None = None
    multipliers: np.ndarray | None = None
    coefficients: Mapping[str, float] = field(default_factory=dict)
    box: Ranges | None = None
    vary: Ranges = field(default_factory=dict)
    tangent: np.ndarray | None = None  # Of the branch through a BP: by states, then by `vary`.
    errors: Mapping[str, float] = field(default_factory=dict)
    coefficient_errors: Mapping[str, float] = field(default_factory=dict)
    degenerate: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.orbit is not None:
            object.__setattr__(self, "orbit", self.orbit._of(self.system))
        if self.period is not None and self.system.time == "discrete":
            object.__setattr__(self, "period", round(self.period))

    def __getitem__(self, name: str) -> float:
        name, system = self.system.spelling(name), self.system
        if name in system.parameters:
            return system.parameters[name]
        if name in system.outputs:
            check_lasting(system, name)
            if name not in system.model.traits.outputs.varying:
                return float(system._output(name, np.zeros(len(system.states))))
        elif name not in system.states:
            return self._measure(name)
        if self.state is None:
            raise InputError(
                f"{name!r} changes along this {self.kind} orbit: read point.orbit[{name!r}]."
            )
        if name in system.outputs:
            return float(system._output(name, self.state))
        return float(self.state[system.states.index(name)])

    def _measure(self, name: str) -> float:
        system, (word, _, of) = self.system, str(name).partition(" ")
        if name in ("period", FREQUENCY) and self.period is not None:
            return self.period if name == "period" else 1 / self.period
        if word not in STATISTICS or not of:
            hint = suggestion(str(name), [*system.parameters, *system.states, *system.outputs])
            raise InputError(f"There is no parameter, state or output {name!r}.{hint}")
        if self.orbit is None:
            return self[of]
        check_lasting(system, of := system.spelling(of))
        return self.orbit.mean(of) if word == "mean" else self.orbit.span(of)[word == "max"]

    @property
    def place(self) -> dict[str, float]:
        """The varied parameters and, for an equilibrium, the states."""
        names = [*self.vary, *(self.system.states if self.state is not None else ())]
        return {name: self[name] for name in names}

    def __repr__(self) -> str:
        values = self.place | ({} if self.period is None else {"period": self.period})
        degenerate = f"; degenerate in {', '.join(self.degenerate)}" if self.degenerate else ""
        return f"<{self.kind} {values_text(values, 8, self.errors)}{degenerate}>"


def lasting_outputs(system: System) -> list[str]:
    """Those that have a value on an equilibrium or a cycle. Only a forcing gives that a time."""
    traits = system.model.traits
    return [name for name in system.outputs if traits.period or name not in traits.outputs.timed]


def defect(point: Point, x: np.ndarray) -> np.ndarray:
    """Near an equilibrium, the rates. Near a cycle of a map, the change over its period."""
    system, after = point.system, x
    if system.time == "continuous":
        return system.rhs(x)
    for _ in range(int(point.period or 1)):
        after = system.rhs(after)
    return wrapped(after - x, turns_of(system.model))


def changing(system: System) -> set[str]:
    """The quantities that change along an orbit."""
    return {*system.states, *system.model.traits.outputs.varying}


def check_lasting(system: System, name: str, has_time: bool = True) -> None:
    is_timed = name in system.model.traits.outputs.timed
    if is_timed and not (has_time and name in lasting_outputs(system)):
        raise InputError(f"{name!r} depends on time itself, so only a trajectory has it.")
