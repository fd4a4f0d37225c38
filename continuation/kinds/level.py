"""Level curves: of equilibria on which a state or an output keeps its value, and of cycles that
keep their period. They are no bifurcations, so only `follow` starts one."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from branches.point import FREQUENCY, Point, lasting_outputs
from continuation.collocation.mesh import Mesh
from continuation.coordinates.chart import Chart, Model
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import balanced_jacobian, linearise
from continuation.engine.curve import Tests, declared
from continuation.kinds import equilibrium
from continuation.kinds.cycle import Cycle
from continuation.kinds.period_doubling import PeriodDoubling
from continuation.kinds.shared.cycle_curve import CycleCurve
from continuation.kinds.shared.cycle_points import BPC, LPC, PD, passes
from continuation.kinds.shared.free_time import through
from continuation.kinds.shared.laps import ARRIVED, end_when_twice_round, first_lap
from continuation.kinds.shared.periodic import PeriodicKind
from continuation.numerics.layout import Layout
from continuation.runs.kind import Ending, Kind, NoSuchCurve, Seed, Starter, Zero
from continuation.runs.orbit_points import OrbitPoint, on_other_curve
from continuation.runs.pieces import Piece
from continuation.runs.rows import Rows
from continuation.settings import Settings
from systems.clock import CLOCK
from systems.errors import InputError, suggestion
from systems.model import digest
from systems.names import listing
from systems.tolerances import DOUBLE_ROOT, MULTIPLE_ROOT, RESOLUTION


class Level(NamedTuple):
    """A curve's `aux`. A kernel that interprets its model lacks the chart's first two fields.

    weights: of the states and then of the output, of which one is not zero.
    """

    parameters: Any
    which: Any
    weights: Any
    value: Any


@dataclass(frozen=True)
class LevelCurve(equilibrium.EquilibriumCurve):
    """`output` has the output as its function. The level of a state needs none."""

    output: Model | None = None

    @declared
    def tests(self) -> Layout:
        return Layout(growth=self.model.size, collision=2)

    def residual(self, chart: Chart, aux: Any, u: Any) -> list[Array]:
        model = self.output or self.model
        p = model.parameters(chart._replace(parameters=aux.parameters, which=aux.which), u.q)
        x = model.all_states(chart, model.states(chart, u.y), p)
        quantities = jnp.append(x, model.function(x, p) if self.output else 0.0)
        return [*super().residual(chart, aux, u), jnp.sum(aux.weights * quantities) - aux.value]

    def observe(self, chart: Chart, aux: Any, u: Any, tangent: Any) -> tuple[dict, Tests, Any]:
        columns, tests, memo = super().observe(chart, aux, u, tangent)
        return columns, {name: tests[name] for name in self.tests.shapes}, memo


def _at_value(kind: EqualValue, point: Point, which: int) -> list[Seed]:
    frame, (y, q, *_) = kind.frame, kind.linearised_at(point)

    def quantity(place: np.ndarray) -> float:
        y, q = np.split(place, [frame.size])
        return frame.point("EP", q, state=frame.to_state(y, q))[kind.of]

    place, steps = np.append(y, q), RESOLUTION * np.eye(frame.size + 2)
    gradient = np.nan_to_num([quantity(place + s) - quantity(place - s) for s in steps])
    size = np.linalg.norm(gradient) / (2 * RESOLUTION)
    jacobian = balanced_jacobian(frame, y, q)
    tangents = np.linalg.svd(jacobian)[2][np.linalg.matrix_rank(jacobian, DOUBLE_ROOT) :]
    if not np.linalg.norm(tangents @ gradient) > DOUBLE_ROOT * np.linalg.norm(gradient):
        raise NoSuchCurve(
            f"{kind.of} does not change with {' or '.join(frame.vary)} at {point!r}, so no one "
            "level curve passes through it."
        )
    states = frame.system.states
    weights = np.append(np.array(states) == kind.of, kind.of not in states) / size
    level = Level(frame.chart.parameters, frame.chart.which, weights, point[kind.of] / size)
    return [kind.seed_at(point, ({}, level))]


@dataclass(frozen=True, eq=False)
class EqualValue(equilibrium.Equilibrium):
    of: str = field(kw_only=True)

    name, is_sought, singular_end = "level", False, None
    starters = (Starter(("EP", "LP", "H", "BP", "BT", "CP", "GH", "ZH", "HH"), _at_value),)
    zeros = tuple(zero._replace(tests=("growth",)) for zero in equilibrium.Equilibrium.zeros)

    @property
    def curve(self) -> LevelCurve:
        model, outputs = self.frame.model, self.frame.system.model.traits.outputs
        output = model if model.affine else None  # Then only it gives all the states.
        if output or self.of in outputs.names:
            is_output = self.of in outputs.names
            function: Any = partial(outputs.traced, self.of) if is_output else lambda x, p: 0.0
            name = digest(model.fingerprint, is_output and outputs.program(self.of))
            output = replace(model, function=function, fingerprint=name, logarithmic=True)
        return LevelCurve(model, self.varied, output)

    def resumed(self, stalled: Any, rows: Rows) -> None:
        return None

    def parts(self, rows: Rows) -> dict[str, Any]:
        return super().parts(rows) | {"level": self.of}


class EqualPeriodCurve(CycleCurve):
    """The mesh's `own` also holds the logarithm of the period."""

    def absent(self, own: Any) -> Array:
        return own[0]

    def frozen(self, chart: Chart, mesh: Mesh, z: Any) -> Any:
        return mesh.own[1]

    def boundary(self, chart: Chart, fixed: Any, first: Any, last: Any, z: Any) -> Array:
        return jnp.append(super().boundary(chart, None, first, last, z), z.log_time - fixed)


def _is_unmoved(kind: EqualPeriod, pair: Rows) -> bool:
    """At a branch point, unlike a fold, no parameter forces the critical Floquet function."""
    orbit = kind.variational(pair[0].piece)
    mode = orbit.mode(1.0, orbit.mode(1.0))
    by_q = np.moveaxis(linearise(kind.frame, orbit.points, pair.q[0])[2], -1, 0)
    forced = [abs(mode.overlap(part)) for part in by_q]
    return kind.frame.size > 2 and max(forced) < 10 * MULTIPLE_ROOT * np.abs(by_q).max()


_FOLD = replace(LPC, holds=lambda kind, pair: not _is_unmoved(kind, pair))
_CROSSING = replace(BPC, holds=_is_unmoved, is_crossing=False)


class EqualPeriod(Cycle):
    name, is_sought = "level", False
    equations = EqualPeriodCurve
    starters = (Starter(("LC", "LPC", "PD", "NS", "CPC", "GPD", "CH"), through),)
    signed = {}
    zeros = (
        Zero(_FOLD, ("plus", "circle"), ("PD",), passes("plus", 1)),
        Zero(_CROSSING, ("plus", "circle"), ("LPC", "PD"), passes("plus", 1)),
        *(zero for zero in Cycle.zeros if zero.special.name in ("PD", "NS")),
    )

    def completed(self, point: Point, piece: Piece) -> Piece:
        log_time = np.array(self.curve.scalars(piece.z).log_time)
        return piece._replace(own=(self.absent(piece), log_time))

    def end_at(self, rows: Rows, block: str, side: int, entry: int) -> Ending:
        return PeriodicKind.end_at(self, rows, block, side, entry)

    def end_at_limit(self, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
        """Doubled cycles end on the curve of doublings, where its cycle has half their period."""
        half = rows.log_time[0] - np.log(2)
        doubling: OrbitPoint = replace(PD, test=lambda kind, pair: pair.log_time - half)
        at_doubling = on_other_curve(PeriodDoubling, doubling, ARRIVED, first_lap)
        return end_when_twice_round(self, rows, fresh, at_doubling)

    def parts(self, rows: Rows) -> dict[str, Any]:
        return super().parts(rows) | {"level": "period"}


def level_kind(frame: Frame, settings: Settings, of: str) -> Kind:
    if of in (*frame.system.states, *frame.system.outputs):
        return EqualValue(frame, settings, of=of)
    return EqualPeriod(frame, settings)


def checked_level(point: Point, of: object) -> str:
    """The quantity whose level curve is asked for through this point."""
    system = point.system
    if system.time == "discrete" or system.forcing_period or system.states[-1] == CLOCK:
        raise InputError(
            "Level curves are followed in autonomous flows, not maps or forced models."
        )
    if EqualPeriod.starters_at(point):
        known = ["period", FREQUENCY]
    elif EqualValue.starters_at(point):
        known = [*system.states, *lasting_outputs(system)]
    else:
        raise InputError(f"A level curve starts from an equilibrium or a cycle, not {point.kind}.")
    if not isinstance(of, str) or (name := system.spelling(of)) not in known:
        raise InputError(
            f"`of` must name what keeps its value on the level curve. At this {point.kind} that "
            f"can be {listing(known)}, not {of!r}.{suggestion(str(of), known)}"
        )
    return name
