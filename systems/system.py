"""A differential equation or a map, with values for its parameters."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from systems.clock import CLOCK, Clocked
from systems.errors import InputError, located
from systems.formulas.source import TOTAL, Source, value_text
from systems.model import MissingModel, Model
from systems.names import (
    checked_name,
    checked_value,
    checked_values,
    listing,
    same_name,
    unknown_name,
)
from systems.periodicity import check_periodicity
from systems.readers.files import read_model_file
from systems.readers.mappings import declared, from_mappings, without_equations
from systems.readers.text.reader import read_model_text
from systems.rearranged import Rearranged
from systems.text_model import TextModel

_clocked_model = lru_cache(maxsize=8)(Clocked)


class System:
    """The equations x' = f(x, p), values for p and perhaps a starting state. Immutable.

    Parameters
    ----------
    equations
        Each state's right-hand side, as text or as a SymPy expression. States and parameters keep
        the order in which they are given, and their names are case-sensitive.
    parameters
        The value of each.
    initial
        Starting values. A state that is left out starts at 0.
    outputs
        Named formulas in the states and parameters. Each is then a column of every result.
    time
        "discrete" for a map, whose equations give the next state.
    forcing_period
        A number or a formula in the parameters, after which equations that use `t` repeat. It is
        inferred if `t` appears only in sines and cosines of one frequency.
    angles
        The states that lie on a circle of length 2 pi, or a mapping that gives each its length.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "a - x^2", "y": "-y"}, {"a": 4.0})
    >>> system.states, dict(system.parameters)
    (('x', 'y'), {'a': 4.0})
    """

    __slots__ = ("_initial", "_model", "_parameters")

    def __init__(
        self,
        equations: Mapping[str, Any],
        parameters: Mapping[str, float],
        initial: Mapping[str, float] | None = None,
        *,
        outputs: Mapping[str, Any] | None = None,
        time: str = "continuous",
        forcing_period: Any = None,
        angles: Iterable[str] | Mapping[str, float] | None = None,
    ) -> None:
        source = from_mappings(equations, parameters)
        self._build(declared(source, outputs, time, forcing_period, angles), initial)
        is_held = source.time in source.places
        if forcing_period is not None and self._model.traits.period is None and not is_held:
            raise InputError("A `forcing_period` is given, but no equation uses the time t.")

    @classmethod
    def from_text(cls, text: str, parameters: Mapping[str, float] | None = None) -> System:
        """Read a model as it is printed in a paper. The text is parsed, never executed.

        Parameters
        ----------
        text
            Lines in any order, or parted by ";". `x' = ...` and `dx/dt = ...` are equations, and
            `x(n+1) = ...` is that of a map. `name = ...` is a named quantity, and `f(u) = ...` a
            function. `par a=1, b=2` gives parameters, and `init x=1` starting values.
        parameters
            They override values in the text, supply those that it lacks, and turn a named number
            such as `c = 5` into a parameter. `{"t": 0}` holds the time fixed.

        Returns
        -------
        System

        Raises
        ------
        InputError
            With the line and the cause of a mistake.

        Examples
        --------
        >>> import continuation as ct
        >>> ct.System.from_text("rate = r*(1 - N/K); dN/dt = rate*N; par r=2", {"K": 10})
        <System of N; parameters r=2, K=10>
        """
        if not isinstance(text, str):
            raise InputError(
                f"from_text takes a string, not a {type(text).__name__}. "
                "For a file, use System.load(path)."
            )
        return cls._of(read_model_text(text, _overrides(parameters)))

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        parameters: Mapping[str, float] | None = None,
        *,
        outputs: Mapping[str, Any] | None = None,
        forcing_period: Any = None,
        angles: Iterable[str] | Mapping[str, float] | None = None,
    ) -> System:
        """Read a model from a file.

        Parameters
        ----------
        path
            XPPAUT's .ode, MATCONT's .mat, SBML's .xml or .sbml, or else text as for `from_text`.
            SBML needs the `sbml` extra.
        parameters
            As for `from_text`.
        outputs, forcing_period, angles
            As for `System`. They add to what the file declares.

        Returns
        -------
        System

        Examples
        --------
        >>> import continuation as ct
        >>> with open("fold.ode", "w") as file:
        ...     print("par a=1", "x'=a-x^2", "done", sep="\\n", file=file)
        >>> ct.System.load("fold.ode", {"a": 4})
        <System of x; parameters a=4>
        """
        source = read_model_file(path, _overrides(parameters))
        with located(path):
            return cls._of(declared(source, outputs, None, forcing_period, angles))

    @classmethod
    def from_function(
        cls,
        f: Callable[..., Any],
        states: Iterable[str],
        parameters: Mapping[str, float],
        initial: Mapping[str, float] | None = None,
        *,
        outputs: Mapping[str, Any] | None = None,
        time: str = "continuous",
        forcing_period: Any = None,
        angles: Iterable[str] | Mapping[str, float] | None = None,
    ) -> System:
        """Take a JAX function as the right-hand side.

        Parameters
        ----------
        f
            f(x, p), of an array of states and of the parameters by name, or with a
            `forcing_period` f(x, p, t). It is traced here, once: later changes to variables that it
            uses have no effect. So use `jax.numpy`, and `jnp.where` in place of `if`.
        states
            Their names, in the order of x.
        parameters, initial, outputs, time, forcing_period, angles
            As for `System`.

        Returns
        -------
        System
            A stored diagram holds only its names, so pass it to `load` again.

        Examples
        --------
        >>> import jax.numpy as jnp
        >>> import continuation as ct
        >>> def f(x, p):
        ...     return jnp.array([p["a"] - x[0] ** 2, -x[1]])
        >>> ct.System.from_function(f, ["x", "y"], {"a": 4}).rhs([1, 2]).tolist()
        [3.0, -2.0]
        """
        source = without_equations(states, parameters)
        source = declared(source, outputs, time, forcing_period, angles)
        return cls._of(source, initial, f)

    @classmethod
    def _placeholder(
        cls,
        states: Iterable[str],
        parameters: Mapping[str, float],
        initial: Mapping[str, float] | None = None,
        traits: str = "",
    ) -> System:
        """Names, values and the text of its traits, for a stored model that was a function."""
        source = without_equations(states, parameters)
        if traits:
            source = read_model_text(traits + value_text(source.parameters), {})
        named = TextModel(source, is_function=True)
        model = MissingModel(named.states, named.parameters, named.traits)
        return cls.__new__(cls)._fill(model, source.parameters, initial)

    @classmethod
    def _of(
        cls, source: Source, initial: Mapping[str, float] | None = None, f: Any = None
    ) -> System:
        return cls.__new__(cls)._build(source, initial, f)

    def _build(
        self, source: Source, initial: Mapping[str, float] | None = None, f: Any = None
    ) -> System:
        """With `f`, that function gives the equations."""
        model: Model = TextModel(source, f is not None)
        if f is not None:
            from systems.function_model import FunctionModel

            model = FunctionModel(f, model.states, model.parameters, model.traits)
        self._fill(model, source.parameters, source.initial if initial is None else initial)
        check_periodicity(model, self._samples(), self._values)
        return self

    def _samples(self) -> np.ndarray:
        """Rows of states of the size of the initial values."""
        start = np.array([*(self._initial or dict.fromkeys(self.states, 0.0)).values()])
        shares = np.random.default_rng(0).uniform(0.1, 1, (2 * len(start) + 12, len(start)))
        return shares * np.where(start == 0, np.abs(start).max() or 1.0, start)

    def _edited(self, edit: Callable[[Source], Any]) -> System:
        """A system of its own, from what this one declares."""
        if isinstance(self._model, Clocked):
            return self._unclocked()._edited(edit)._clocked(self._model.jumps)
        source = read_model_text(
            self._model.traits.text + value_text(self._parameters, self._initial), {}
        )
        edit(source)
        f = None if self._model.text else Rearranged(self._model, tuple(source.equations))
        return self._of(source, None, f)

    def _clocked(self, jumps: tuple[float, ...]) -> System:
        """A forced system as an autonomous one."""
        return self._copy(_clocked_model(self._model, jumps), self._initial)

    def _unclocked(self) -> System:
        if not isinstance(self._model, Clocked):
            return self
        initial = {k: v for k, v in (self._initial or {}).items() if k != CLOCK}
        return self._copy(self._model.forced, initial)

    def _copy(self, model: Model, initial: Mapping[str, float] | None) -> System:
        return object.__new__(type(self))._fill(model, self._parameters, initial)

    def _fill(
        self, model: Model, parameters: dict[str, float], initial: Mapping[str, float] | None
    ) -> System:
        given = {} if initial is None else checked_values(initial, "state")
        start = dict.fromkeys(model.states, 0.0)
        for name in given:
            if name not in start:
                raise unknown_name(name, "state", model.states)
        self._model = model
        self._parameters = parameters
        self._initial = start | given if given else None
        return self

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in order."""
        return self._model.states

    @property
    def parameters(self) -> Mapping[str, float]:
        """The values of the parameters by name, in order. See `with_parameters`."""
        return MappingProxyType(self._parameters)

    @property
    def initial(self) -> Mapping[str, float] | None:
        """A starting value for every state, in order, or None if the model gives none."""
        return None if self._initial is None else MappingProxyType(self._initial)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the outputs: all named quantities but those that are mere numbers."""
        return self._model.traits.outputs.names

    @property
    def time(self) -> str:
        """For a map "discrete", and else "continuous"."""
        return "discrete" if self._model.traits.is_discrete else "continuous"

    @property
    def forcing_period(self) -> float | None:
        """That of the forcing at these parameter values, or None if the model has none."""
        return self._model.traits.period_at(self._values)

    @property
    def angles(self) -> tuple[str, ...]:
        """The states that lie on a circle."""
        return tuple(self._model.traits.turns)

    @property
    def _values(self) -> np.ndarray:
        return np.fromiter(self._parameters.values(), float, len(self._parameters))

    def _output(self, name: str, x: np.ndarray, t: Any = 0.0, columns: Any = None) -> np.ndarray:
        """At states of shape (..., n). `columns` has a value for each, for some parameters."""
        p = [np.asarray((columns or {}).get(k, v)) for k, v in self._parameters.items()]
        return self._model.traits.outputs.evaluate(name, x, p, t)

    @property
    def model(self) -> Model:
        """The equations alone, for use inside the package."""
        return self._model

    def spelling(self, name: str) -> str:
        """A name as the model spells it.

        Parameters
        ----------
        name
            "beta" finds β, and in a model from XPPAUT, "Iapp" finds iapp.

        Returns
        -------
        str
            That state, parameter or output. Any other name is unchanged.

        Examples
        --------
        >>> import continuation as ct
        >>> ct.System({"x": "β - x"}, {"β": 1}).spelling("beta")
        'β'
        """
        known = (*self.states, *self._parameters, *self.outputs)
        return same_name(str(name), known, self._model.ignore_case) or name

    def with_parameters(self, values: Mapping[str, float]) -> System:
        """A copy with some values changed. It shares the model, so nothing compiles anew.

        Parameters
        ----------
        values
            By name. One like "total_x" sets the total of the conserved sum that holds the state x.

        Returns
        -------
        System

        Examples
        --------
        >>> import continuation as ct
        >>> system = ct.System({"x": "a - x^2"}, {"a": 1})
        >>> system.with_parameters({"a": 4}).parameters["a"], system.parameters["a"]
        (4.0, 1.0)
        """
        if not isinstance(values, dict):
            values = checked_values(values, "parameter")
        parameters = self._parameters.copy()
        for name, value in values.items():
            if name not in parameters and (name := self.spelling(name)) not in parameters:
                if (total := self._total_named(name)) is None:
                    raise unknown_name(name, "parameter", parameters)
                return self._with_total(total).with_parameters(values)
            parameters[name] = checked_value(name, value)
        copy = object.__new__(type(self))
        copy._model, copy._parameters, copy._initial = self._model, parameters, self._initial
        return copy

    def _starting_at(self, x: ArrayLike) -> System:
        """A copy with these initial values, which fix any conserved totals."""
        start = dict(zip(self.states, np.asarray(x, float).tolist(), strict=True))
        return self._copy(self._model, start)

    def _total_named(self, name: object) -> str | None:
        totals = [TOTAL + state for state in self.states if TOTAL + state not in self.outputs]
        return same_name(str(name), totals, self._model.ignore_case)

    def _with_total(self, name: str, value: float = 0.0) -> System:
        return self._edited(lambda source: source.set_parameters({name: value}))

    def frozen(self, *states: str) -> System:
        """A copy in which some states are parameters, as for dissecting fast from slow.

        Parameters
        ----------
        *states
            Their names. Each is held at its initial value, or at 0 if there is none.

        Returns
        -------
        System
            Where the equations are text, that of a frozen state z becomes the output "dz_dt".

        Examples
        --------
        >>> import continuation as ct
        >>> full = ct.System({"x": "x - x^3 - z", "z": "0.01*x"}, {})
        >>> full.frozen("z").with_parameters({"z": 0.5}).rhs([1.0]).tolist()
        [-0.5]
        """

        def freeze(source: Source) -> None:
            known = dict(source.quantities)
            for name in states:
                source.freeze(checked_name(name, "state"), "`frozen`")
            if self._model.text is None:  # A function's equations are zeros here, so no outputs.
                source.quantities = known

        if not states:
            raise InputError("Name the states to freeze, as in system.frozen('z').")
        return self._edited(freeze)

    def rhs(self, x: ArrayLike, t: ArrayLike = 0.0) -> np.ndarray:
        """The right-hand side. That of a map is the next state.

        Parameters
        ----------
        x
            A state of shape (n,), or many of shape (..., n).
        t
            For a forced model, one time or one for each state.

        Returns
        -------
        ndarray
            In the shape of x.

        Examples
        --------
        >>> import continuation as ct
        >>> system = ct.System({"x": "a - x^2"}, {"a": 1})
        >>> system.rhs([[0], [1], [2]]).tolist()
        [[1.0], [0.0], [-3.0]]
        """
        try:
            states = np.asarray(x, dtype=float)
        except (TypeError, ValueError):
            raise InputError(
                f"A state must be an array of numbers, in the order {listing(self.states)}."
            ) from None
        if states.shape[-1:] != (len(self.states),):
            raise InputError(
                f"A state has {len(self.states)} values ({listing(self.states)}) along the "
                f"last axis, but this array has shape {states.shape}."
            )
        return self._model.evaluate(states, self._values, np.broadcast_to(t, states.shape[:-1]))

    def to_text(self) -> str:
        """The model and its values as text. A model that is a function has none.

        Returns
        -------
        str
            `from_text` reads it back exactly.

        Examples
        --------
        >>> import continuation as ct
        >>> system = ct.System({"x": "a - x^2"}, {"a": 1})
        >>> print(system.to_text(), end="")
        x' = a - x^2
        par a=1.0
        """
        if self._model.text is None:
            raise InputError("This model is a Python function, so it has no text.")
        return self._model.text + value_text(self._parameters, self._initial)

    def __repr__(self) -> str:
        values = listing(f"{name}={value:g}" for name, value in self._parameters.items())
        return f"<System of {listing(self.states)}; parameters {values}>"


def _overrides(parameters: Mapping[str, float] | None) -> dict[str, float]:
    return {} if parameters is None else checked_values(parameters, "parameter")
