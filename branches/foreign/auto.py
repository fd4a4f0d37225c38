"""AUTO's bifurcation diagrams: fort.7, or b.NAME once saved."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from branches.foreign.curve import (
    LEVEL,
    OF_CYCLES,
    OF_EQUILIBRIA,
    PERIOD,
    SAMPLED,
    SOLVED,
    ForeignCurve,
    Mark,
    kinds_in,
)
from branches.foreign.naming import SKIP, Naming
from branches.foreign.table import MOST_COLUMNS, MOST_ROWS
from branches.foreign.unread import Reading, Unread, attempt, moving, parameter_count
from branches.orbit import highest, lowest
from systems.errors import InputError, suggestion
from systems.names import listing

_HEADINGS = re.compile(r"^[ \t]*0[ \t]+PT[ \t]+TY[ \t]+LAB\b(.*)", re.MULTILINE)
_HEADING = re.compile(r"(?:(?:MAX|MIN|INTEGRAL)\s+|L2-NORM )?\S+")
_ROW = re.compile(
    r"\s*(-?\d{1,9})[\s]*(-\d{1,9}|\s\d{1,9})\s*(-\d{1,3}|\s\d{1,3})\s+(\d{1,9})(?=[\s-])"
)
# Fortran drops the E from an exponent of three digits, and a full field touches the next.
_REAL = re.compile(
    r"\s*(?:([-+]?\d{0,20}\.\d{1,30})(?:[ED]([-+]?\d{1,3})|([-+]\d{3})(?![\d.]))?(?![^\s+-])"
    r"|([-+]?(?:NaN|Infinity|Inf)))",
    re.IGNORECASE | re.ASCII,
)
_FROM_POINT = re.compile(r"\.\d*[ED]?[-+]?\d*")
_CONSTANT = re.compile(r"\b([A-Z]+|Branch type)\s*[=:]\s*(-?\d{1,9})\b(?!\.)")
_ACTIVE = re.compile(r"Active continuation param\S*:(.*)")
_PERIODS = ("PERIOD", "PAR(11)")

# The last digit of a type code says what a point is. The one before says what the curve is.
_CURVES = {
    1: "branch_point",
    2: "fold",
    3: "hopf",
    5: "cycle_fold",
    6: "cycle_branch_point",
    7: "period_doubling",
    8: "torus",
}
_CONNECTIONS = {-2: "heteroclinic", -1: "heteroclinic", 2: "snic"}  # By IEQUIB.
_POINTS = {
    "equilibrium": {1: "BP", 2: "LP", 3: "H"},
    "cycle": {5: "LPC", 6: "BPC", 7: "PD", 8: "NS"},
    "fold": {-21: "BT", -22: "CP", -23: "ZH"},
    "hopf": {-31: "BT", -32: "GH", -33: "ZH"},
    "branch_point": {-13: "ZH"},
    "cycle_fold": {-55: "R1"},
    "period_doubling": {-76: "R2"},
    "torus": {-85: "R1", -86: "R2", -87: "R3", -88: "R4"},
}


@dataclass
class _Block:
    """One branch of one run. Each row is its point number, its type code and its columns.

    `names` gives the slot, such as PAR(1), of each name. `active` are the slots that AUTO freed.
    """

    branch: int
    line: int
    constants: dict[str, int]
    names: dict[str, str]
    active: list[str]
    headings: list[str]
    rows: list[list[float]] = field(default_factory=list)


def recognises(text: str) -> bool:
    return _HEADINGS.search(text) is not None


def read(text: str, naming: Naming) -> list[Reading]:
    if naming.order:
        raise InputError(
            "AUTO's columns differ from run to run, so name them by heading, not in order: "
            "`columns` like {'PAR(1)': 'a'}, or --columns 'PAR(1)=a'."
        )
    return [attempt(f"The branch from line {b.line}", _curve, b, naming) for b in _blocks(text)]


def _blocks(text: str) -> list[_Block]:
    lines = text.split("\n")
    if len(lines) > MOST_ROWS:
        raise InputError(f"It has {len(lines)} lines, and the limit is {MOST_ROWS}.")
    blocks: list[_Block] = []
    constants: dict[str, int] = {}
    names: dict[str, str] = {}
    active: list[str] = []
    headings: list[str] = []
    is_new_run = True
    for number, line in enumerate(lines, 1):
        if found := _HEADINGS.match(line):
            headings, is_new_run = _HEADING.findall(found[1]), True
        elif line.split(None, 1)[:1] == ["0"]:
            if "EPSL" in line:  # A run's constants begin. A further branch may repeat none.
                constants, names, active = {}, {}, []
            for name, value in _CONSTANT.findall(line):
                constants.setdefault(name, int(value))
            if listed := _ACTIVE.search(line):
                words = re.findall(r"'([^']*)'|(\d+)", listed[1])
                active = [names.get(name, name) or f"PAR({k})" for name, k in words]
            if "parnames" in line or "unames" in line:
                form = "PAR({})" if "parnames" in line else "U({})"
                names |= {n: form.format(k) for k, n in re.findall(r"(\d+):\s*'([^']*)'", line)}
        elif headings and line.strip() and not line.lstrip().startswith("#"):
            branch, row = _row(line, number, len(headings))
            if number == len(lines) and _is_cut(line):
                raise InputError(f"Line {number} is cut short in its last number. Remove it.")
            if is_new_run or abs(branch) != blocks[-1].branch or abs(row[0]) == 1:
                header = dict(constants), dict(names), active, headings
                blocks.append(_Block(abs(branch), number, *header))
            blocks[-1].rows.append(row)
            is_new_run = False
    return blocks


def _is_cut(line: str) -> bool:
    """A killed run may stop within a number, and 1.5E-0 would pass for 1.5E-03."""
    widths = [len(digits) for digits in _FROM_POINT.findall(line)]
    return bool(widths) and widths[-1] < widths[0]


def _row(line: str, number: int, width: int) -> tuple[int, list[float]]:
    counters = _ROW.match(line)
    if counters is None:
        raise InputError(f"Line {number} does not begin with a branch, point, type and label.")
    values, position = [], counters.end()
    while found := _REAL.match(line, position):
        values.append(float(found[4] or f"{found[1]}e{found[2] or found[3] or 0}"))
        position = found.end()
    if line[position:].strip():
        raise InputError(f"Line {number}: {line[position:].split()[0][:40]!r} is not a number.")
    if len(values) != width:
        raise InputError(f"Line {number} has {len(values)} values under {width} headings.")
    return int(counters[1]), [int(counters[2]), int(counters[3]), *values]


def _kinds(block: _Block) -> tuple[str, ...]:
    if "IPS" not in block.constants:
        raise InputError(f"The constants above line {block.line} lack IPS, the kind of problem.")
    problem, switch = block.constants["IPS"], abs(block.constants.get("ISW", 1))
    if problem == 9:
        return (_CONNECTIONS.get(block.constants.get("IEQUIB", 1), "homoclinic"),)
    if problem not in (0, 1, 2, 7):
        raise Unread(f"of IPS={problem}, which is no equilibrium, cycle or connection of an ODE")
    family = OF_EQUILIBRIA if problem < 2 else OF_CYCLES
    if problem == 2 and block.active and not set(block.active) & set(_PERIODS):
        return (LEVEL,)
    if switch < 2:
        return kinds_in(1, family)
    code = block.constants.get("Branch type", max(abs(int(row[1])) // 10 for row in block.rows))
    return (_CURVES[code],) if _CURVES.get(code) in family else kinds_in(2, family)


def _own_slots(block: _Block, kind: str) -> set[str]:
    """Where AUTO keeps unknowns of its own: the period, a torus's angle, a connection's ends."""
    first, last = 11, 11 + (kind == "torus")
    if block.constants["IPS"] == 9:
        first -= block.constants.get("ITWIST", 0)
        last += block.constants.get("NDIM", 0) * (1 + (kind == "heteroclinic"))
    return {"PERIOD", *(f"PAR({k})" for k in range(max(first, 1), min(last, MOST_COLUMNS) + 1))}


def _columns(
    block: _Block, kind: str, naming: Naming, by_position: list[str]
) -> tuple[dict[str, np.ndarray], list[tuple[str, str, np.ndarray]]]:
    """The states and the period by name, and each free parameter's heading, slot and column."""
    columns: dict[str, np.ndarray] = {}
    free: list[tuple[str, str, np.ndarray]] = []
    active = set(block.active) - _own_slots(block, kind)
    for heading, values in zip(block.headings, np.array(block.rows).T[2:], strict=True):
        extreme, _, word = " ".join(heading.split()).rpartition(" ")
        slot = block.names.get(word, word)
        is_state = slot.startswith("U(")
        if naming.renamed.get(f"{extreme} {word}".strip()) == SKIP:
            continue
        if slot in _PERIODS and kind not in OF_EQUILIBRIA:
            if kind in OF_CYCLES:
                columns[PERIOD] = values
        elif is_state and extreme in ("", "MAX", "MIN"):
            name = _model_name(word, slot, naming.system.states, naming, by_position)
            columns[{"": name, "MAX": highest(name), "MIN": lowest(name)}[extreme]] = values
        elif is_state or extreme or word == "L2-NORM":
            continue
        elif (
            len(free) < parameter_count(kind) or slot in active
        ):  # Any other parameter is only printed.
            free.append((word, slot, values))
    return columns, free


def _curve(block: _Block, naming: Naming) -> ForeignCurve:
    kinds, table, system = _kinds(block), np.array(block.rows), naming.system
    count = parameter_count(kinds[0])
    by_position: list[str] = []
    columns, free = _columns(block, kinds[0], naming, by_position)
    rows = moving(np.array([values for _, _, values in free]), count) if free else []
    varied: list[str] = []
    for k, (word, slot, values) in enumerate(free):
        name = _model_name(word, slot, tuple(system.parameters), naming, by_position)
        if k in rows:
            varied.append(name)
            columns[name] = values
        else:
            system = system.with_parameters({name: values[0]})
    if len(set(varied)) < count:
        raise InputError(f"The branch from line {block.line} lacks a column for a parameter.")
    by_position.sort(key=lambda note: note.startswith("U"))
    codes = table[:, 1].astype(int)
    labels = _POINTS.get(kinds[0], {}) if len(kinds) == 1 else {}
    notes = [f"AUTO's names are taken by position: {listing(by_position)}."] * bool(by_position)
    if codes[-1] < 0 and -codes[-1] % 10 == 9:
        notes.append("AUTO's run ended with MX: it did not converge.")
    # Where it computes no eigenvalues or multipliers, AUTO marks every row as unstable.
    is_computed = block.constants.get("ISP" if kinds[0] in OF_CYCLES else "IPS") != 0
    return ForeignCurve(
        f"branch {block.branch}",
        "AUTO",
        kinds,
        system,
        tuple(varied),
        columns,
        accuracy=SAMPLED if kinds[0] in OF_CYCLES else SOLVED,
        marks=[Mark(row, labels[code]) for row, code in enumerate(codes) if code in labels],
        stable=table[:, 0] < 0 if count == 1 and is_computed else None,
        notes=notes,
    )


def _model_name(
    word: str, slot: str, names: tuple[str, ...], naming: Naming, by_position: list[str]
) -> str:
    """For a heading such as a or PAR(1), whose `slot` is PAR(1)."""
    name = naming.renamed.get(slot) or naming.quantity(word)
    if name in names:
        return str(name)
    index = re.fullmatch(r"(?:PAR|U)\((\d{1,6})\)", word)
    if index is None or not 0 < int(index[1]) <= len(names):
        raise InputError(
            f"Its column {word} is none of the model's {listing(names)}.{suggestion(word, names)} "
            f"Say which it is with `columns`, like {{{word!r}: {next(iter(names), 'a')!r}}}."
        )
    name = names[int(index[1]) - 1]
    if f"{word} is {name}" not in by_position:
        by_position.append(f"{word} is {name}")
    return name
