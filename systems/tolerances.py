"""The base tolerances, and those derived from them.

All are shares of the box, of the window or of an orbit's size, so none depends on a model's units.
A constant elsewhere is a cap, a ratio in a heuristic, or a multiple of one of these.
"""

#: What float64 leaves of a quantity of size 1 after a model's arithmetic.
ROUNDING = 1e-13
#: The error that Newton's method leaves in an equilibrium, by default.
NEWTON_ERROR = 1e-10
#: An orbit's error between its mesh points, by default. Its parameters are far sharper.
ORBIT_ERROR = 1e-6
#: Two bifurcations this far apart along a curve are told apart.
RESOLUTION = 1e-5

#: A real part below this share of its matrix's norm has no sign.
ZERO_REAL_PART = 10 * ROUNDING
#: Rounding moves a double root, or a double eigenvalue, by its square root.
DOUBLE_ROOT = (ROUNDING / 10) ** 0.5
#: And a root of any usual order by less than this.
MULTIPLE_ROOT = 10 * RESOLUTION
#: A point within this of a bound is inside it.
ON_BOUND = 10 * NEWTON_ERROR
#: Two solved points are one if their places agree to this, and their orbits to the second.
SAME_PLACE = 2 * ORBIT_ERROR
SAME_SHAPE = 2 * ORBIT_ERROR**0.5
#: A simulated orbit is like the true one to this share of its size.
SIMILAR_SHAPE = 15 * SAME_SHAPE
#: A single orbit is solved with an error this many times below that of a curve of them.
FINER = 30.0
