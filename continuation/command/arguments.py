"""The arguments that several subcommands share, and the check of their outputs."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from systems.errors import InputError
from systems.reading import expanded

if TYPE_CHECKING:
    from branches.point import Ranges
    from systems.system import System

Span = tuple[float, float]
Value = TypeVar("Value")


def number(text: str) -> float:
    """A finite number. The minus sign of typeset text is accepted too."""
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not finite")
    return value


def span(text: str) -> Span:
    """Read LOW:HIGH."""
    if text.count(":") != 1:
        raise argparse.ArgumentTypeError(f"write a range as LOW:HIGH, not {text!r}")
    low, high = map(number, text.split(":"))
    if low >= high:
        fault = "empty" if low == high else "reversed"
        raise argparse.ArgumentTypeError(f"the range {text} is {fault}: LOW must be below HIGH")
    return low, high


def split_name(text: str, form: str) -> tuple[str, str]:
    """The two sides of NAME=..., whose whole `form` is shown if there are not two."""
    name, _, rest = (part.strip() for part in text.partition("="))
    if not name or not rest:
        raise argparse.ArgumentTypeError(f"write {form}, not {text!r}")
    return name, rest


def named_span(text: str) -> tuple[str, Span]:
    name, rest = split_name(text, "NAME=LOW:HIGH")
    return name, span(rest)


def named_number(text: str) -> tuple[str, float]:
    name, rest = split_name(text, "NAME=VALUE")
    return name, number(rest)


def by_name(
    pairs: Iterable[tuple[str, Value]], flag: str, spelling: Callable[[str], str] = str
) -> dict[str, Value]:
    """The values of a repeated flag. A name given twice is more likely a slip than an override."""
    values: dict[str, Value] = {}
    for typed, value in pairs:
        name = spelling(typed)
        if name in values:
            raise InputError(f"{flag} names {name!r} twice.")
        values[name] = value
    return values


def add_values(parser: argparse.ArgumentParser, *, needs_vary: bool) -> None:
    """Add --set and --freeze, and the --vary and --box that `read_ranges` reads."""
    add = partial(parser.add_argument, action="append", default=[])
    add(
        "--set",
        type=named_number,
        metavar="NAME=VALUE",
        help="a parameter's value; may be repeated",
    )
    add("--freeze", metavar="STATE", help="make a state a parameter; may be repeated")
    add = partial(add, type=named_span, metavar="NAME=LOW:HIGH")
    add("--vary", required=needs_vary, help="a parameter to vary, and its range; once for each")
    add("--box", help="the range in which to search a state; once for each state")


def read_ranges(arguments: argparse.Namespace, system: System) -> tuple[Ranges, Ranges | None]:
    """The window and the box, in the spelling of `system`. The box is None without --box."""
    vary = by_name(arguments.vary, "--vary", system.spelling)
    return vary, by_name(arguments.box, "--box", system.spelling) or None


def _kind_names(text: str) -> list[str]:
    names = text.replace(",", " ").split()
    if not names:
        raise argparse.ArgumentTypeError("name at least one kind, as in fold,hopf")
    return names


def add_kinds(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--kinds",
        action="extend",
        type=_kind_names,
        metavar="KIND,...",
        help="follow only these kinds of branch, such as fold,hopf",
    )


def add_iterates(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--iterates",
        type=int,
        metavar="K",
        help="of a map or a forced model, seek cycles of up to K steps or periods (default: 1)",
    )


def add_problem(parser: argparse.ArgumentParser, result: str, *, needs_output: bool) -> None:
    """Add what `explore` and `sweep` share, which `read_problem` reads."""
    add = parser.add_argument
    add("model", metavar="MODEL", type=Path, help="a model file")
    add_values(parser, needs_vary=True)
    add_kinds(parser)
    add_iterates(parser)
    add(
        "-o",
        "--output",
        type=Path,
        required=needs_output,
        metavar=result,
        help="an HDF5 file to write",
    )
    add("--plot", type=Path, metavar="PICTURE", help="a picture to write (.pdf, .png, .svg, ...)")
    add_quiet(parser)


def read_problem(arguments: argparse.Namespace) -> tuple[System, Ranges, Ranges | None]:
    """The model, the window and the box, once the kinds and the outputs are checked."""
    from branches.kinds import check_branch_kind

    for kind in arguments.kinds or ():
        check_branch_kind(kind)
    if arguments.plot:
        from branches.plots.picture import check_picture_format

        check_picture_format(arguments.plot)
    check_outputs([arguments.output, arguments.plot], inputs=[arguments.model])
    return read_model(arguments)


def read_model(arguments: argparse.Namespace) -> tuple[System, Ranges, Ranges | None]:
    system = read_system(arguments, by_name(arguments.set, "--set"))
    return system, *read_ranges(arguments, system)


def read_system(arguments: argparse.Namespace, values: Mapping[str, float]) -> System:
    """The model with these values, of which some may be for the states that --freeze names."""
    from systems.system import System

    held = {name.lower() for name in arguments.freeze}
    system = System.load(
        arguments.model, {k: v for k, v in values.items() if k.lower() not in held}
    )
    return system.frozen(*arguments.freeze).with_parameters(values) if held else system


def is_stored(path: Path) -> bool:
    """Whether a file holds a result rather than a model. A MAT file of version 7.3 is HDF5 too."""
    from h5py import is_hdf5

    suffix = path.suffix.lower()
    return suffix in (".h5", ".hdf5") or (suffix != ".mat" and is_hdf5(expanded(path)))


def add_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def add_axes(parser: argparse.ArgumentParser) -> None:
    """Add -x, -y, --xlim and --ylim."""
    for axis in "xy":
        parser.add_argument(
            f"-{axis}", metavar="NAME", help=f"the parameter, state or measure on the {axis} axis"
        )
        parser.add_argument(
            f"--{axis}lim", type=span, metavar="LOW:HIGH", help=f"the range of the {axis} axis"
        )


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any computing, an output that is unwritable or would replace another file."""
    from branches.atomic import check_writable

    # Readers and writers expand a ~ that the shell left, as in --output=~/a.h5.
    taken = {expanded(path).resolve(): "an input" for path in inputs}
    for path in filter(None, outputs):
        target = expanded(path).resolve()
        if target in taken:
            raise InputError(f"Cannot write {path}: it is also {taken[target]}.")
        taken[target] = "another output"
        check_writable(path)
