"""The models on our side. AUTO's are the Fortran files in auto/, with parameters in this order."""

from __future__ import annotations

import continuation as ct

ALLEE_WINDOW = {"Q": (0.19, 0.22), "S": (0.01, 0.4)}
ALLEE_BOX = {"u": (0, 1.2), "v": (0, 1.2)}
HODGKIN_HUXLEY_BOX = {"V": (-90, 60), "m": (0, 1), "h": (0, 1), "n": (0, 1)}


def allee(**parameters: float) -> ct.System:
    """The model of Fig. 13 of Arancibia-Ibarra, Flores, Pettet and van Heijster (2019)."""
    return ct.System.from_text("""
        u' = u^2*((u + A)*(1 - u)*(u - M) - Q*v)
        v' = S*(u + A)*(u - v)*v
        par Q=0.21, S=0.1, A=0.0365, M=0.1
    """).with_parameters(parameters)


def allee_equilibria(**parameters: float) -> tuple[ct.Point, ct.Point, ct.Point]:
    """The saddle and the focus at which both species live, and the saddle with prey alone."""
    saddle, focus, prey_alone = ct.equilibria(allee(**parameters), ALLEE_BOX)[-3:]
    return saddle, focus, prey_alone


def hodgkin_huxley() -> ct.System:
    return ct.System.from_text("""
        V' = I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)
        m' = 0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m
        h' = 0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))
        n' = 0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n
        par I=0
    """)


def brusselator(cells: int) -> ct.System:
    """On a grid with fixed ends. Its initial values are the uniform equilibrium."""
    parameters = {"B": 4.0, "A": 2.0, "Du": 0.008, "Dv": 0.004}
    u = ["A", *(f"u{i + 1}" for i in range(cells)), "A"]
    v = ["B/A", *(f"v{i + 1}" for i in range(cells)), "B/A"]
    equations, initial = {}, {}
    for i in range(1, cells + 1):
        u_xx, v_xx = (f"{(cells + 1) ** 2}*({w[i - 1]} - 2*{w[i]} + {w[i + 1]})" for w in (u, v))
        equations[u[i]] = f"Du*{u_xx} + A - (B + 1)*{u[i]} + {u[i]}^2*{v[i]}"
        equations[v[i]] = f"Dv*{v_xx} + B*{u[i]} - {u[i]}^2*{v[i]}"
        initial |= {u[i]: parameters["A"], v[i]: parameters["B"] / parameters["A"]}
    return ct.System(equations, parameters, initial)
