"""The period of a forcing, read off the formulas in which time appears."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from systems.errors import InputError
from systems.formulas.source import FORCING_PERIOD, Source
from systems.graph import Graph
from systems.tolerances import ON_BOUND, ROUNDING

#: Two frequencies are harmonics of one if their ratio is a fraction with no larger denominator.
MOST_HARMONICS = 12
#: So many times meet a pulse that lasts a hundredth of the period.
TIMES = 600


def forcing_period(
    source: Source, graph: Graph, rates: list[int], time: int, stated: int | None
) -> int:
    """The node of the period of equations that use time: the stated one, or else their least."""
    if source.discrete:
        raise _not_periodic(source, "which a map may not")
    if stated is not None:
        return stated
    values = np.fromiter(source.parameters.values(), float)
    if (period := _common_period(graph, rates, time, values)) is None:
        raise _not_periodic(
            source,
            "and not through sines and cosines of one frequency. If they repeat, state the "
            f"period, as in `{FORCING_PERIOD} = 2*pi/omega`",
        )
    return graph.apply("/", period, graph.number(_repeats_within(graph, rates, period, values)))


def _not_periodic(source: Source, fault: str) -> InputError:
    name = source.time
    return InputError(
        f"{source.first_use(name)}: the equations depend on time {name!r}, {fault}. To hold "
        f"time as a parameter, use `--set {name}=0`, or parameters={{{name!r}: 0}}."
    )


def _common_period(graph: Graph, rates: list[int], time: int, values: np.ndarray) -> int | None:
    """The node of a period that all terms share, whatever the parameters are near these values."""
    periods = _periods(graph, rates, time)
    if not periods:
        return None
    found = np.abs([graph.program(periods).values((), p) for p in _near(values)])
    with np.errstate(all="ignore"):
        ratios = found / found[:, :1]
    if not np.isfinite(ratios).all():
        return None
    fractions = [Fraction(ratio).limit_denominator(MOST_HARMONICS) for ratio in ratios[0]]
    multiple = math.lcm(*(fraction.numerator for fraction in fractions))
    if not np.allclose(ratios, np.array(fractions, float), rtol=1e-12, atol=0):
        return None
    return graph.apply("*", graph.number(multiple), graph.apply("abs", periods[0]))


def _repeats_within(graph: Graph, rates: list[int], period: int, values: np.ndarray) -> int:
    """How often the equations repeat in a period of their terms: sin(t)^2 does so twice."""
    rng, p, counts = np.random.default_rng(0), _near(values)[0], np.arange(1, MOST_HARMONICS + 1)
    (length,) = graph.program([period]).values((), p)
    times = length * (rng.uniform(size=TIMES) + np.append(0, 1 / counts)[:, None])
    states = rng.uniform(0.1, 1, (len(rates), TIMES))
    repeats = counts > 0
    for rate in graph.program(rates).values([*states, times], p):
        rate = np.nan_to_num(np.broadcast_to(rate, times.shape), posinf=0, neginf=0)
        changes = np.abs(rate[1:] - rate[0]).max(axis=1)
        repeats &= changes <= ON_BOUND * changes.max() + ROUNDING * np.abs(rate).max()
    return 1 if repeats.all() else int(counts[repeats].max(initial=1))


def _near(values: np.ndarray) -> np.ndarray:
    """Rows of parameters that are not zero, and in no simple ratio."""
    return (values + (values == 0)) * np.random.default_rng(0).uniform(1, 1.1, (3, len(values)))


def _periods(graph: Graph, rates: list[int], time: int) -> list[int]:
    """Of each sine, cosine or `mod` of a linear function of time. Empty if it has another use."""
    slopes, periods, zero = {time: graph.number(1)}, [], graph.number(0)
    for position in graph.needed(rates):
        operation, arguments, _ = graph.nodes[position]
        moving = [k for k, argument in enumerate(arguments) if argument in slopes]
        if not moving:
            continue
        first, other = arguments[moving[0]], arguments[-1 - moving[0]]
        is_fixed = not graph.depends_on_state[other]
        if operation in ("+", "-", "neg"):
            slopes[position] = graph.apply(operation, *(slopes.get(k, zero) for k in arguments))
        elif is_fixed and (operation == "*" or (operation == "/" and moving == [0])):
            slopes[position] = graph.apply(operation, slopes[first], other)
        elif operation in ("sin", "cos", "tan"):
            periods.append(graph.apply("/", graph.number(math.tau), slopes[first]))
        elif is_fixed and operation in ("mod", "rem") and moving == [0]:
            periods.append(graph.apply("/", other, slopes[first]))
        else:
            return []
    return periods if slopes.keys().isdisjoint(rates) else []
