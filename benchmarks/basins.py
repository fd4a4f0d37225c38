"""300 by 300 basins against a loop over SciPy's solve_ivp: `python -m benchmarks.basins`.

Both sides run on one core, at the same tolerance. SciPy gets a hand-written right-hand side and
stops, as `basins` does, within 1e-9 of the origin. Near the sink it stops at 1e-2. A random
sample of its loop is timed, with whichever of RK45 and LSODA is quicker.
"""

from __future__ import annotations

import math
import time

import numpy as np
from scipy.integrate import solve_ivp

import continuation as ct

RESOLUTION, SAMPLE, TOLERANCE, TARGET = 300, 150, 1e-4, 20
_AT_ORIGIN, _AT_SINK = 1e-9, 1e-2


def _by_scipy(basins: ct.Basins, cells: np.ndarray, method: str) -> tuple[float, list[int]]:
    """The CPU time of the loop, and the attractor that each start reached."""
    a, m, q, s = (basins.portrait.system.parameters[name] for name in "AMQS")
    sink_u, sink_v = (basins.attractors[1][name] for name in "uv")

    def field(_: float, x: np.ndarray) -> tuple[float, float]:
        u, v = x.tolist()
        return u * u * ((u + a) * (1 - u) * (u - m) - q * v), s * (u + a) * (u - v) * v

    def arrival(_: float, x: np.ndarray) -> float:
        u, v = x.tolist()
        return min(math.hypot(u, v) - _AT_ORIGIN, math.hypot(u - sink_u, v - sink_v) - _AT_SINK)

    arrival.terminal = True
    started, reached = time.process_time(), []
    for row, column in cells:
        start = [basins.grid["u"][column], basins.grid["v"][row]]
        if arrival(0, np.array(start)) > 0:
            options = {"rtol": TOLERANCE, "atol": TOLERANCE * _AT_ORIGIN, "events": arrival}
            start = solve_ivp(field, (0, 1e18), start, method, **options).y[:, -1]
        reached.append(int(start[0] > sink_u / 2))
    return time.process_time() - started, reached


def main() -> None:
    model = ct.catalogue["arancibia2019"]
    system = model.system.with_parameters({"S": 0.2})
    started = time.process_time()
    ct.basins(system, model.box, resolution=2)
    compiled = time.process_time()
    basins = ct.basins(system, model.box, resolution=RESOLUTION, tolerance=TOLERANCE)
    ours = time.process_time() - compiled
    cells = np.random.default_rng(0).integers(RESOLUTION, size=(SAMPLE, 2))
    print(f"Basins of arancibia2019 at S = 0.2: {RESOLUTION} x {RESOLUTION} starts, CPU time")
    print(f"  basins: {ours:.1f} s, after {compiled - started:.1f} s to import and compile")
    loops = []
    for method in ("RK45", "LSODA"):
        seconds, reached = _by_scipy(basins, cells, method)
        loops.append(seconds * RESOLUTION**2 / SAMPLE)
        same = np.sum(basins.index[tuple(cells.T)] == reached)
        print(f"  {method}: {loops[-1]:.0f} s, from {SAMPLE} starts, of which {same} agree")
    print(f"  {min(loops) / ours:.0f} times as fast as the quicker loop (target: {TARGET})")


if __name__ == "__main__":
    main()
