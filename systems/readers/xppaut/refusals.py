"""What an .ode file may hold that cannot be continued."""

from __future__ import annotations

from collections.abc import Collection
from typing import NoReturn

from systems.errors import InputError
from systems.formulas.source import Definition, Source

NOT_AN_ODE = {
    "wiener": "noise",
    "markov": "random switching",
    "ran": "noise",
    "normal": "noise",
    "poisson": "noise",
    "global": "an event",
    "table": "a look-up table",
    "volterra": "an integral equation",
    "special": "a network operator",
    "solve": "an algebraic equation",
    "export": "a call to compiled code",
    "delay": "a delay",
    "del_shft": "a delay",
}
_BESSEL = ("besseli", "besselj", "bessely")


def refuse(place: str, word: str, meaning: str) -> NoReturn:
    raise InputError(
        f"{place}: `{word}` brings in {meaning}, and only ordinary differential equations and "
        "maps can be continued. Remove it, or put a parameter in its place."
    )


def check_supported(definition: Definition, source: Source, auxiliary: Collection[str]) -> None:
    for kind, name in definition.references():
        if kind == "call" and name not in source.functions:
            if name in NOT_AN_ODE:
                refuse(definition.place, name, NOT_AN_ODE[name])
            if name in _BESSEL:
                raise InputError(f"{definition.place}: the function {name} is not supported.")
        elif kind == "name" and name in auxiliary and name not in source.places:
            raise InputError(
                f"{definition.place}: {name!r} is an aux quantity, which formulas cannot "
                "use. Define it without `aux` as well."
            )
