"""A modified May-Holling-Tanner model with an Allee effect and alternative food."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure

import continuation as ct

MODEL, SCALED = ct.catalogue["arancibia2020"], ct.catalogue["arancibia2020-scaled"]

_LOGISTIC = {"q": (50, 2600), "s": (0.05, 2.5)}
_STRONG = {"q": (4500, 5500), "s": (5, 250)}
_WEAK = {"q": (5000, 9000), "s": (15, 280)}
#: For each form of the model: its name in the paper, its parameters and its window.
FORMS: dict[str, tuple[str, dict[str, float], dict]] = {
    "original": ("(2)", {"allee": 0, "c": 0}, _LOGISTIC),
    "food": ("(6)", {"allee": 0}, _LOGISTIC),
    "strong": ("(4), m = 15", {"c": 0}, _STRONG),
    "strong-food": ("(7), m = 15", {}, _STRONG),
    "weak": ("(4), m = -15", {"c": 0, "m": -15}, _WEAK),
    "weak-food": ("(7), m = -15", {"m": -15}, _WEAK),
}


def system(form: str, **values: float) -> ct.System:
    return MODEL.system.with_parameters(FORMS[form][1] | values)


def box(form: str) -> dict[str, tuple[float, float]]:
    """Without alternative food the model is singular at N = 0."""
    return {"N": (0 if system(form).parameters["c"] else 0.01, 160), "P": (0, 5)}


def scaled(form: str, q: float, s: float) -> ct.System:
    """The scaled form is regular at N = 0, so extinction is an equilibrium with a basin."""
    p = system(form).parameters
    rk, nk = p["r"] * p["K"], p["n"] * p["K"]
    values = {"M": p["m"] / p["K"], "C": p["c"] / nk, "Q": p["n"] * q / rk, "S": s / rk}
    return SCALED.system.with_parameters(values)


@cache
def plane(form: str) -> ct.Diagram:
    return ct.regions(ct.explore(system(form), FORMS[form][2], box(form)))


def row(form: str, *places: tuple[float, float]) -> Figure:
    """The regions of one form, and its basins at each (q, s)."""
    panels: dict[str, ct.Diagram | ct.Basins] = {f"system {FORMS[form][0]}": plane(form)}
    for q, s in places:
        if system(form).parameters["allee"]:
            basins = ct.basins(scaled(form, q, s), SCALED.box, resolution=100)
        else:
            basins = ct.basins(system(form, q=q, s=s), box(form), resolution=100)
        panels[f"q = {q}, s = {s}"] = basins
    return ct.plot_panels(panels)


def fig1() -> Figure:
    """The prey's growth per head: logistic, and with each Allee factor."""
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    prey = np.linspace(0.01, 155, 300)
    curves = [(axes[0], "logistic", system("food"))]
    curves += [(axes[1], f"m = {m}", system("strong-food", m=m)) for m in (15, 0, -15)]
    for ax, label, model in curves:
        ax.plot(prey, model.rhs(np.column_stack([prey, 0 * prey]))[:, 0] / prey, label=label)
    for ax in axes:
        ax.axhline(0, color="0.7", linewidth=0.8)
        ax.set(xlabel="N", ylabel="N'/N")
        ax.legend(frameon=False)
    return figure


def fig3a() -> Figure:
    """System (2): regions, and basins at chosen points with one cycle and with two."""
    return row("original", (200, 1.25), (700, 1.1))


def fig3b() -> Figure:
    """System (6): regions, and basins at chosen points with two cycles and with no prey."""
    return row("food", (700, 0.9), (2500, 1.25))


def fig3c() -> Figure:
    """System (4), strong Allee effect: regions, and basins in the scaled variables."""
    return row("strong", (5100, 80), (5100, 150))


def fig3d() -> Figure:
    """System (7), strong Allee effect: regions, and basins in the scaled variables."""
    return row("strong-food", (5100, 80), (5100, 150))


def fig3e() -> Figure:
    """System (4), weak Allee effect: regions, and basins in the scaled variables."""
    return row("weak", (7500, 150), (7500, 50))


def fig3f() -> Figure:
    """System (7), weak Allee effect: regions, and basins in the scaled variables."""
    return row("weak-food", (7500, 150), (7500, 42))


def fig4() -> Figure:
    """N and P against time at (q, s) = (700, 1.25). The start (40, 1) is chosen."""
    panels = {
        f"system {FORMS[form][0]}": ct.simulate(system(form), time, {"N": 40, "P": 1})
        for form, time in (("original", 100), ("food", 100), ("strong", 10), ("weak", 10))
    }
    return ct.plot_panels(panels, columns=2, log="y")


def fig5() -> Figure:
    """The Hopf curves of the four systems."""
    figure, axes = pyplot.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
    for number, (form, (name, _, window)) in enumerate(FORMS.items()):
        ax, (style, colour) = axes[number // 2], (("-", "C0"), ("--", "C1"))[number % 2]
        for k, hopf in enumerate(plane(form).branches("hopf")):
            ax.plot(hopf["q"], hopf["s"], style, color=colour, label=None if k else name)
        ax.set(xlabel="q", ylabel="s", xlim=window["q"], ylim=window["s"])
        ax.legend(frameon=False)
    return figure


def nullclines(strong: str, weak: str) -> Figure:
    """At a q below, at or between, and above the folds."""
    panels = {}
    for form in (strong, weak):
        folds = sorted(bt["q"] for bt in plane(form).points("BT"))
        for q in (0.8 * folds[0], float(np.mean(folds)), 1.2 * folds[-1]):
            model = scaled(form, q, 240)
            title = "M = {M:g}, Q = {Q:.4f}".format(**model.parameters)
            panels[title] = ct.portrait(model, SCALED.box)
    return ct.plot_panels(panels, manifolds=False, flow=False)


def fig6() -> Figure:
    """Nullclines and equilibria of the scaled system (4). S = 0.4 is chosen."""
    return nullclines("strong", "weak")


def fig7() -> Figure:
    """Nullclines and equilibria of the scaled system (7). S = 0.4 is chosen."""
    return nullclines("strong-food", "weak-food")


def printed() -> Iterator[tuple[str, str | None, float]]:
    original, food, weak = (ct.portrait(system(f), box(f)) for f in ("original", "food", "weak"))
    sinks = sum(point.stability == "sink" for point in weak.equilibria)
    yield "Fig. 4: cycles of (2)", "1", len(original.cycles)
    yield "Fig. 4: cycles of (6)", "1", len(food.cycles)
    yield "Fig. 4: stable equilibria of the weak (4)", "2", sinks
    yield "folds of (6)", "1", len(plane("food").branches("fold"))
    rests = ct.equilibria(system("weak-food", q=7500), box("weak-food"))
    positive = sum(point["N"] > 0 and point["P"] > 0 for point in rests)
    yield "most positive equilibria of the weak (7)", "2", positive
    for form, (name, _, _) in FORMS.items():
        points = [*plane(form).points("GH"), *plane(form).points("BT")]
        for point in sorted(points, key=lambda point: point["q"]):
            for parameter in ("q", "s"):
                yield f"{point.kind} of {name}: {parameter}", None, point[parameter]


FIGURES = (fig1, fig3a, fig3b, fig3c, fig3d, fig3e, fig3f, fig4, fig5, fig6, fig7)
DIAGRAMS = {form: partial(plane, form) for form in FORMS}
