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


@cache
def takens_curve(form: str) -> ct.Diagram:
    """It joins the BT point of the strong Allee effect to the two of the weak one."""
    window = {"q": (2000, 12000), "s": (20, 260), "m": (-60, 50)}
    return ct.Diagram([ct.follow(plane(form).points("BT")[0], "bogdanov_takens", window)])


def title(form: str, q: float, s: float) -> str:
    return f"{FORMS[form][0]}: q = {q}, s = {s}"


def scaled_basins(window: dict, *places: tuple[str, float, float]) -> Figure:
    """A panel for each form, q and s."""
    panels = {title(*at): ct.basins(scaled(*at), window, resolution=80) for at in places}
    return ct.plot_panels(panels, columns=2)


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
    """The regions of system (2)."""
    return plane("original").plot(curve_labels=True).figure.figure


def fig3b() -> Figure:
    """The regions of system (6), with alternative food."""
    return plane("food").plot(curve_labels=True).figure.figure


def fig3c() -> Figure:
    """The regions of system (4), with a strong Allee effect."""
    return plane("strong").plot(curve_labels=True).figure.figure


def fig3d() -> Figure:
    """The regions of system (7), with a strong Allee effect."""
    return plane("strong-food").plot(curve_labels=True).figure.figure


def fig3e() -> Figure:
    """The regions of system (4), with a weak Allee effect."""
    return plane("weak").plot(curve_labels=True).figure.figure


def fig3f() -> Figure:
    """The regions of system (7), with a weak Allee effect."""
    return plane("weak-food").plot(curve_labels=True).figure.figure


def fig3ab_basins() -> Figure:
    """Chosen points of (2) and (6): one cycle, two cycles, and the loss of the prey."""
    decades = {"N": (0.01, 160), "P": (0.002, 5)}
    panels = {
        title(form, q, s): ct.basins(system(form, q=q, s=s), window, resolution=80)
        for form, q, s, window in (
            ("original", 200, 1.25, decades),
            ("original", 700, 1.1, decades),
            ("food", 700, 0.9, decades),
            ("food", 2500, 1.25, {"N": (0, 160), "P": (0, 0.25)}),
        )
    }
    return ct.plot_panels(panels, columns=2)


def fig3cd_basins() -> Figure:
    """Chosen points of (4) and (7) with a strong Allee effect, in the scaled variables."""
    places = [(form, 5100, s) for form in ("strong", "strong-food") for s in (80, 150)]
    return scaled_basins({"u": (0, 1), "v": (0, 1)}, *places)


def fig3ef_basins() -> Figure:
    """Chosen points of (4) and (7) with a weak Allee effect: two sinks, and two cycles."""
    return scaled_basins(
        {"u": (0.001, 1.2), "v": (0.001, 1.2)},
        *(("weak", 7500, s) for s in (150, 50)),
        *(("weak-food", 7500, s) for s in (150, 42)),
    )


def fig4() -> Figure:
    """N and P against time at (q, s) = (700, 1.25). The start (40, 1) is chosen."""
    times = np.geomspace(1e-3, 200, 4000)
    panels = {
        f"system {FORMS[form][0]}": ct.simulate(system(form), times, {"N": 40, "P": 1})
        for form in ("original", "food", "strong", "weak")
    }
    return ct.plot_panels(panels, columns=2, log="xy")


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
            label = "M = {M:g}, Q = {Q:.4f}".format(**model.parameters)
            panels[label] = ct.portrait(model, SCALED.box)
    return ct.plot_panels(panels, manifolds=False, flow=False)


def fig6() -> Figure:
    """Nullclines and equilibria of the scaled system (4). S = 0.4 is chosen."""
    return nullclines("strong", "weak")


def fig7() -> Figure:
    """Nullclines and equilibria of the scaled system (7). S = 0.4 is chosen."""
    return nullclines("strong-food", "weak-food")


def third_parameter() -> Figure:
    """Not in the paper: the BT points of systems (4) and (7) as m varies."""
    panels = {"system (4)": takens_curve("strong"), "system (7)": takens_curve("strong-food")}
    return ct.plot_panels(panels, x="m", y="s")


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
    for form, label in (("strong", "(4)"), ("strong-food", "(7)")):
        for point in takens_curve(form).points("DBT"):
            for name in point.vary:
                yield f"DBT of {label} with {point.degenerate[0]} = 0: {name}", None, point[name]


FIGURES = (
    fig1,
    fig3a,
    fig3b,
    fig3c,
    fig3d,
    fig3e,
    fig3f,
    fig3ab_basins,
    fig3cd_basins,
    fig3ef_basins,
    fig4,
    fig5,
    fig6,
    fig7,
    third_parameter,
)
DIAGRAMS = {form: partial(plane, form) for form in FORMS}
