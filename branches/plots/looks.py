"""The name and the look of each curve, point and region: the style's, or the user's own."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.colors import is_color_like
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser

from branches.data.branch import BranchData
from branches.data.diagram import DiagramData
from branches.kinds import BRANCH_KINDS, POINT_KINDS
from branches.naming import curve_name, region_numerals
from branches.plots.palette import Pen, chosen_palette
from branches.plots.region_words import region_words
from branches.plots.style import MARKER_SIZE, STYLES
from branches.point import Point
from branches.region import Region
from branches.sameness import same_point
from systems.errors import InputError, suggestion

#: For each kind, numeral or object: a new name, or a mapping of the properties below.
Choices = Mapping[Any, str | Mapping[str, Any]]
_PROPERTIES = {
    "curves": ("name", "color", "linestyle", "linewidth"),
    "points": ("name", "color", "marker", "markersize"),
    "regions": ("name", "legend", "color", "hatch"),
}


class Look(NamedTuple):
    name: str  # What is written in the plot.
    words: str  # What the legend says.
    pen: Pen
    spares: Sequence[Pen] = ()  # None are offered for a look that the user chose.


class Looks:
    def __init__(
        self,
        diagram: DiagramData[BranchData],
        style: str = "colour",
        curves: Choices | None = None,
        points: Choices | None = None,
        regions: Choices | None = None,
    ) -> None:
        self.palette = chosen_palette(style)
        self._names = {branch: curve_name(branch) for branch in diagram.branches()}
        self._numerals = dict(zip(diagram.regions, region_numerals(diagram.regions), strict=True))
        # A kind that this diagram lacks is allowed, so that one mapping serves several figures.
        kinds = [*BRANCH_KINDS, "transcritical", "pitchfork"]
        kinds += [f"{word}critical hopf" for word in ("sub", "super")]
        kinds += [f"{w} {k}" for w in ("stable", "unstable") for k in ("equilibrium", "cycle")]
        self._curves = _checked("curves", curves, kinds, self._names)
        self._points = _checked("points", points, POINT_KINDS, diagram._held_points)
        self._regions = _checked("regions", regions, self._numerals.values(), self._numerals)

    def curve(self, branch: BranchData, sign: int | None = None, words: str = "{}") -> Look:
        """Of a stretch with this sign, which `words` describe around the curve's title."""
        tag, title = self._names[branch]
        own, part = self._curves.get, self._curves.get(words.format(branch.kind), {})
        part = {} if sign is None else part
        chosen = own(branch.kind, {}) | own(title, {}) | part | own(branch, {})
        if "name" in part or ("linestyle" in chosen and not part):
            words = "{}"  # The name says it, or the dashes no longer do.
        name = chosen.pop("name", None)
        pen = self.palette.curve(branch.kind, title)
        pen = pen | ({} if sign is None else {"linestyle": STYLES[sign]}) | chosen
        spares = () if chosen else self.palette.spares_for(sign)
        return Look(tag if name is None else name, words.format(name or title), pen, spares)

    def connection(self, point: Point, kind: str) -> Look:
        """Of the bar that spans an orbit, which is drawn as a curve of this kind is."""
        pen = self.palette.curve(kind, BRANCH_KINDS[kind].title)
        pen = pen | ({} if self.palette.is_grey else {"linewidth": 1.2})
        chosen = {key: value for key, value in self._chosen(point).items() if key == "color"}
        spares = () if chosen else self.palette.spares
        return Look("", POINT_KINDS[point.kind], pen | chosen, spares)

    def point(self, point: Point) -> Look:
        chosen = self._chosen(point)
        pen = {
            "marker": chosen.get("marker", "o"),
            "markersize": chosen.get("markersize", MARKER_SIZE),
            "markerfacecolor": chosen.get("color", "white"),
            "markeredgecolor": chosen.get("color", "black"),
        }
        return Look(chosen.get("name", point.kind), POINT_KINDS[point.kind], pen)

    def _chosen(self, point: Point) -> Pen:
        # Each branch that meets at a point may hold a copy of it.
        keys = [key for key in self._points if isinstance(key, Point) and same_point(key, point)]
        return {k: v for key in (point.kind, *keys) for k, v in self._points.get(key, {}).items()}

    def regions(self) -> dict[Region, Look]:
        """In the order of the legend: first those that the user named, in the user's order."""
        chosen = {
            region: self._regions.get(numeral, {}) | self._regions.get(region, {})
            for region, numeral in self._numerals.items()
        }
        names = {r: chosen[r].get("name", numeral) for r, numeral in self._numerals.items()}
        # A shade goes with a numeral, but regions that the user tells apart get one each.
        shaded = list(dict.fromkeys(names.values()))
        keys = [k for k, choice in self._regions.items() if "name" in choice]
        order = [r for key in keys for r in names if key in (r, self._numerals[r])]
        order += sorted(names, key=lambda region: shaded.index(names[region]))
        usual = region_words({r: name or self._numerals[r] for r, name in names.items()})
        looks = {}
        for region in order:
            name, choice, fills = names[region], chosen[region], self.palette.regions
            pen = {{"color": "facecolor"}.get(k, k): v for k, v in choice.items()}
            pen = {key: pen[key] for key in ("facecolor", "hatch") if key in pen}
            words = ": ".join(filter(None, (name, choice.get("legend", usual[region]))))
            fill = fills[shaded.index(name) % len(fills)]
            looks[region] = Look(name, words, fill | pen, () if pen else fills)
        return looks


def _checked(
    argument: str, choices: Any, names: Collection[str], objects: Collection[Any]
) -> dict[Any, Pen]:
    if choices is None:
        return {}
    if not isinstance(choices, Mapping):
        raise InputError(f"`{argument}` must map what is to change to a name or to properties.")
    known, checked = list(dict.fromkeys(names)), {}
    for key, choice in choices.items():
        if key not in (known if isinstance(key, str) else objects):
            offer = f"one of {', '.join(known)}, or " if known else ""
            raise InputError(
                f"`{argument}` cannot change {key!r}. Give {offer}one of this diagram's own "
                f"{argument}.{suggestion(str(key), known)}"
            )
        choice = {"name": choice} if isinstance(choice, str) else choice
        if not isinstance(choice, Mapping):
            raise InputError(f"`{argument}` must give {key!r} a name or a mapping, not {choice!r}.")
        for name, value in choice.items():
            _check_property(argument, name, value)
        checked[key] = dict(choice)
    return checked


def _check_property(argument: str, name: str, value: Any) -> None:
    """Matplotlib itself would complain only when the figure is saved."""
    known = _PROPERTIES[argument]
    if name not in known:
        raise InputError(
            f"`{argument}` can set {', '.join(known)}, but not {name!r}."
            f"{suggestion(str(name), known)}"
        )
    try:
        if name in ("name", "legend"):
            is_sound = isinstance(value, str) and not value.startswith("_")
            for line in value.splitlines() if is_sound and value.count("$") > 1 else ():
                MathTextParser("path").parse(line)
        elif name == "color":
            is_sound = is_color_like(value)
        elif name == "hatch":
            is_sound = set(value or "") <= set("/\\|-+xoO.*")
        else:
            is_sound = bool(Line2D([], [], **{name: value}))
    except (TypeError, ValueError):
        is_sound = False
    if not is_sound:
        raise InputError(f"In `{argument}`, {value!r} is no {name} that Matplotlib can draw.")
