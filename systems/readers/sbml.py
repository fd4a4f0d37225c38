"""SBML of any level, which libSBML parses. Each id means what it does in the file's formulas."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from systems.errors import InputError
from systems.extras import require
from systems.formulas.postfix import Formula, combined, negated, number, variable
from systems.formulas.resolve import resolve
from systems.formulas.source import Definition, Source
from systems.names import listing
from systems.notices import warn
from systems.readers.mathml import mathml_formula

# libSBML's numbers for faults in notes and annotations, which are no part of the equations.
_COMMENTARY = (*range(10401, 10405), *range(10801, 10806), *range(99401, 99408))


def read_sbml(text: str, overrides: Mapping[str, float]) -> Source:
    require("libsbml", "sbml", "Reading SBML")
    import libsbml

    # The text is decoded already, so the encoding that it declares no longer holds.
    body = re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", text)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    for fault in map(document.getError, range(document.getNumErrors())):
        if (fault.isError() or fault.isFatal()) and fault.getErrorId() not in _COMMENTARY:
            said = " ".join(fault.getMessage().split())
            raise InputError(f"Line {fault.getLine()}: this is not valid SBML. {said}")
    for package in map(document.getPlugin, range(document.getNumPlugins())):
        name, is_core = package.getPackageName(), package.getURI().endswith("/core")
        is_needed = document.getLevel() > 2 and document.getPackageRequired(name)
        if name == "fbc" or (is_needed and not is_core):
            raise InputError(f"It uses SBML's `{name}` package, and only core models are read.")
    if document.getModel() is None:
        raise InputError("This SBML file holds no model.")
    return _Reader(document.getModel()).source(overrides)


def _net_flux(made: list[Formula], used: list[Formula], flux: str) -> Formula:
    net = combined("-", [combined("+", side) for side in (made, used) if side])
    term = variable(flux) if net == number(1) else combined("*", [net, variable(flux)])
    return term if made else negated(term)


def _place(element: Any, noun: str) -> str:
    return f"Line {element.getLine()}, {noun} {element.getId()}".rstrip()


def _refuse_what_is_no_ode(model: Any) -> None:
    fast = [reaction for reaction in model.getListOfReactions() if reaction.getFast()]
    algebraic = [rule for rule in model.getListOfRules() if rule.isAlgebraic()]
    found = (
        (model.getListOfEvents(), "event"),
        (algebraic, "algebraic rule"),
        (fast, "fast reaction"),
    )
    for elements, noun in found:
        for element in elements:
            raise InputError(
                f"{_place(element, noun)}: {noun}s are not supported, since only ordinary "
                "differential equations can be continued. Remove them."
            )


class _Reader:
    def __init__(self, model: Any) -> None:
        _refuse_what_is_no_ode(model)
        self.model, self.time = model, "t"
        while model.getElementBySId(self.time) is not None:
            self.time += "_"
        #: The value that each id starts with, or None if the file gives none.
        self.starts: dict[str, Formula | None] = {}
        self.places: dict[str, str] = {}
        self.assigned: dict[str, Formula] = {}
        self.rates: dict[str, Formula] = {}
        self.read_values()
        for rule in model.getListOfRules():
            table = self.rates if rule.isRate() else self.assigned
            table[self.known(rule.getVariable(), rule)] = self.formula(rule, "the rule for")
        for given in model.getListOfInitialAssignments():
            self.starts[self.known(given.getSymbol(), given)] = self.formula(given, "the start of")
        self.read_reactions()

    def known(self, name: str, user: Any) -> str:
        if name not in self.starts:
            raise InputError(f"Line {user.getLine()}: nothing in the model has the id {name!r}.")
        return name

    def formula(self, element: Any, noun: str, scope: Any = None, owner: Any = None) -> Formula:
        place = _place(owner or element, noun)
        return mathml_formula(element.getMath(), self.model, scope or {}, self.time, place)

    def declare(self, element: Any, noun: str, value: float | None, name: str = "") -> None:
        name, place = name or element.getId(), _place(element, noun)
        if name in self.starts:
            raise InputError(f"{place}: this id is taken ({self.places[name]}).")
        is_given = value is not None and math.isfinite(value)
        self.starts[name], self.places[name] = number(value or 0) if is_given else None, place

    def volume(self, species: Any) -> Formula:
        """What the species' amount is divided by to give the meaning of its id."""
        name = self.known(species.getCompartment(), species)
        is_point = self.model.getCompartment(name).getSpatialDimensionsAsDouble() == 0
        return number(1) if is_point or species.getHasOnlySubstanceUnits() else variable(name)

    def read_values(self) -> None:
        model = self.model
        for space in model.getListOfCompartments():
            self.declare(space, "compartment", space.getSize() if space.isSetSize() else 1.0)
        for species in model.getListOfSpecies():
            is_amount, size = species.isSetInitialAmount(), variable(species.getCompartment())
            value = species.getInitialAmount() if is_amount else species.getInitialConcentration()
            self.declare(species, "species", value)
            start = self.starts[species.getId()]
            if start and is_amount == (self.volume(species) == size):
                self.starts[species.getId()] = combined("/" if is_amount else "*", [start, size])
        for given in model.getListOfParameters():
            self.declare(given, "parameter", given.getValue() if given.isSetValue() else None)
        for reaction in model.getListOfReactions():
            self.declare(reaction, "reaction", None)
            for part in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
                if model.getLevel() > 2 and part.isSetId():
                    self.declare(part, "stoichiometry", part.getStoichiometry())

    def stoichiometry(self, part: Any) -> Formula:
        if part.isSetStoichiometryMath():
            return self.formula(part.getStoichiometryMath(), "a stoichiometry", owner=part)
        if part.isSetId() and part.getId() in self.starts:
            return variable(part.getId())
        value = part.getStoichiometry() / part.getDenominator()
        return number(value if math.isfinite(value) else 1.0)

    def side(self, parts: Any) -> defaultdict[str, list[Formula]]:
        """The stoichiometries of each species on one side of a reaction."""
        counts = defaultdict(list)
        for part in parts:
            counts[self.known(part.getSpecies(), part)].append(self.stoichiometry(part))
        return counts

    def read_reactions(self) -> None:
        reactions, terms = list(self.model.getListOfReactions()), defaultdict(list)
        for reaction in (each for each in reactions if not each.isSetKineticLaw()):
            raise InputError(f"{_place(reaction, 'reaction')} has no kinetic law.")
        laws = [reaction.getKineticLaw() for reaction in reactions]
        local = [[law.getParameter(k) for k in range(law.getNumParameters())] for law in laws]
        uses = Counter([*self.starts, self.time, *(p.getId() for own in local for p in own)])
        for reaction, law, parameters in zip(reactions, laws, local, strict=True):
            scope, flux = {}, reaction.getId()
            for given in parameters:
                name = given.getId() if uses[given.getId()] == 1 else f"{flux}_{given.getId()}"
                self.declare(given, "parameter", given.getValue(), name)
                scope[given.getId()] = variable(name)
            self.assigned[flux] = self.formula(law, "reaction", scope, reaction)
            made, used = map(
                self.side, (reaction.getListOfProducts(), reaction.getListOfReactants())
            )
            for name in made | used:
                if made[name] != used[name]:  # A catalyst stands on both sides.
                    terms[name].append(_net_flux(made[name], used[name], flux))
        for species in self.model.getListOfSpecies():
            is_free = not (species.getBoundaryCondition() or species.getConstant())
            if species.getId() not in {*self.assigned, *self.rates}:
                self.add_balance(species, terms[species.getId()] if is_free else [])

    def add_balance(self, species: Any, terms: list[Formula]) -> None:
        """Reactions change amounts. A concentration also falls as its compartment grows."""
        name, volume = species.getId(), self.volume(species)
        if factor := species.getConversionFactor() or self.model.getConversionFactor():
            terms = [combined("*", [variable(factor), term]) for term in terms]
        if growth := self.rates.get(volume[0].text):
            terms = [*terms, negated(combined("*", [variable(name), growth]))]
        if terms:
            self.rates[name] = combined("/", [combined("+", terms), volume])

    def source(self, overrides: Mapping[str, float]) -> Source:
        for name, value in overrides.items():
            if name in self.starts and name not in {*self.assigned, *self.rates}:
                self.starts[name] = number(value)
        values, source = self.initial_values(), Source(time=self.time)
        for name in sorted(self.starts, key=lambda name: self.model.getSpecies(name) is None):
            place = self.places[name]
            if name in self.rates:
                source.add_equation(name, Definition(self.rates[name], place))
                source.initial[name] = values.get(name, 0.0)
            elif name in self.assigned or self.is_derived(name):
                source.add_quantity(name, Definition(self.value_of(name) or (), place))
            elif name in values:
                source.add_parameter(name, values[name], place)
        if unset := [name for name in source.equations if name not in values]:
            warn(f"The file gives no initial value for {listing(unset)}: each starts at 0.")
        for name in (name for name in source.undefined() if name in self.starts):
            raise InputError(
                f"{self.places[name]} has no value. Give it one with `--set {name}=1`, or "
                f"parameters={{{name!r}: 1}}."
            )
        for space in self.model.getListOfCompartments():
            if space.getId() in self.assigned and self.varies(space.getId()):
                self.refuse_dilution(space)
        source.set_parameters(overrides)
        return source

    def value_of(self, name: str) -> Formula | None:
        return self.assigned.get(name, self.starts.get(name))

    def varies(self, name: str) -> bool:
        """Whether the formula that gives its value uses a state or time."""
        names = (term.text for term in self.value_of(name) or () if term.kind == "name")
        return any(other in (self.time, *self.rates) or self.varies(other) for other in names)

    def is_derived(self, name: str) -> bool:
        """A constant that an initial assignment computes from other constants follows them."""
        names = any(term.kind == "name" for term in self.starts[name] or ())
        return names and self.model.getInitialAssignment(name) is not None and not self.varies(name)

    def refuse_dilution(self, space: Any) -> None:
        for species in self.model.getListOfSpecies():
            if (
                self.volume(species) == variable(space.getId())
                and species.getId() not in self.assigned
            ):
                raise InputError(
                    f"{_place(space, 'compartment')}: an assignment rule changes its size, so the "
                    f"dilution of {species.getId()} is not known. Give the size a rate rule."
                )

    def initial_values(self) -> dict[str, float]:
        """Those that the file settles."""
        start = Source(time=self.time, quantities={self.time: Definition(number(0), "Time")})
        for name, place in self.places.items():
            if formula := self.value_of(name):
                start.add_quantity(name, Definition(formula, place))
            else:
                start.add_parameter(name, 0.0, place)
        graph, _, nodes, _ = resolve(start)
        values = {name: graph.constant(node) for name, node in nodes.items()}
        return {name: value for name, value in values.items() if value is not None}
