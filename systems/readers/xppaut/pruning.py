"""What only serves plots may use anything, so it is dropped, and taken back if it can be read."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from systems.errors import InputError
from systems.formulas.grammar import show
from systems.formulas.resolve import check_known
from systems.formulas.source import Definition, Source
from systems.names import checked_name
from systems.notices import warn
from systems.readers.xppaut.refusals import check_supported
from systems.readers.xppaut.sums import SumWriter
from systems.readers.xppaut.values import read_ode_formula


class Auxiliary(NamedTuple):
    """An `aux` line, not yet parsed."""

    name: str
    formula: str
    place: str


def prune(source: Source, families: list[list[str]]) -> None:
    """Keep only what the equations need, with its sums written out."""
    writer = SumWriter(source, families)
    tables = {"name": source.quantities, "call": source.functions}
    needed: set[tuple[str, str]] = set()
    pending = [(source.equations, name) for name in source.equations]
    while pending:
        table, name = pending.pop()
        table[name] = definition = writer.expanded(table[name])
        for kind, text in definition.references():
            if text in tables[kind] and (kind, text) not in needed:
                needed.add((kind, text))
                pending.append((tables[kind], text))
    for kind, table in tables.items():
        for name in [name for name in table if (kind, name) not in needed]:
            del table[name]


def add_outputs(
    source: Source, writer: SumWriter, fixed: list[str], auxiliary: list[Auxiliary]
) -> None:
    """Add the fixed quantities and the `aux` lines. The writer has the source before pruning."""
    whole, begun = writer.source, set[tuple[str, str]]()

    def readable(definition: Definition) -> Definition:
        definition = writer.expanded(definition)
        for kind, name in definition.references():
            take(kind, name, definition.place)
        check_supported(definition, source, [line.name for line in auxiliary])
        check_known(definition, source)
        return definition

    def take(kind: str, name: str, place: str) -> None:
        given, kept = (s.functions if kind == "call" else s.quantities for s in (whole, source))
        if name in given and name not in kept:
            if (kind, name) in begun:
                raise InputError(f"{place}: {name!r} has no value that can be computed.")
            begun.add((kind, name))
            kept[name] = readable(given[name])

    for name in (name for name in fixed if name in whole.quantities):
        with suppress(InputError, RecursionError):
            take("name", name, whole.quantities[name].place)
    for name, text, place in auxiliary:
        try:
            definition = readable(Definition(read_ode_formula(text, place), place))
            if show(definition.formula) != checked_name(name, "quantity"):
                source.add_quantity(_free_name(name, source), definition)
        except InputError as error:
            warn(f"The aux line for {name!r} is skipped. {error}")


def _free_name(name: str, source: Source) -> str:
    """An aux line may repeat a name, which the equations keep."""
    return _free_name(f"aux_{name}", source) if name in source.places else name
