"""Foreign points over our curves, and our curves over a published figure."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from branches.diagram import Diagram
from branches.foreign.curve import ForeignCurve
from branches.orbit import highest, lowest
from branches.plots.arguments import check_log
from branches.plots.legend import add_legend
from branches.plots.style import MARKER_LAYER, REGION_LAYER, once
from branches.scales import Span
from continuation.comparison.space import foreign_quantities, state_of
from systems.errors import InputError
from systems.reading import read_bytes

#: A foreign curve, its flagged rows by code, and whether each row is too far from ours.
Judged = tuple[ForeignCurve, Mapping[str, Sequence[int]], np.ndarray]

_THEIRS = {"markersize": 4, "markerfacecolor": "none", "color": "#666666"}
_MARKERS = {"MATCONT": "s", "AUTO": "D", "XPPAUT": "^"}
_FLAGGED = {
    "not_a_solution": ("not a solution", {"marker": "x", "color": "#CC3311"}),
    "neutral_saddle": ("neutral saddle", {"marker": "+", "color": "#EE7733"}),
    "not_central": ("beyond NCH", {"marker": "+", "color": "#EE7733"}),
}
# More markers than this along one curve would hide ours.
_MOST_MARKERS = 60
# The picture is paled so that our curves stand out from its own.
_PICTURE_OPACITY = 0.6


def overlay(
    diagram: Diagram,
    curves: Sequence[Judged],
    ax: Axes | None,
    names: tuple[str | None, str | None],
    limits: tuple[Span | None, Span | None],
    picture: str | PathLike[str] | None,
    crop: tuple[int, int, int, int] | None,
    log: str,
) -> Axes:
    """See `Comparison.plot`."""
    check_axes(limits, picture is not None, log)
    if crop is not None and picture is None:
        warnings.warn("`crop` has no effect without a `picture`.", stacklevel=3)
    pixels = None if picture is None else read_picture(picture, crop)
    given = [state_of(name) for foreign, _, _ in curves for name in foreign.columns]
    defaults = dict.fromkeys([*diagram.vary, *given, *diagram.system.states])
    free = [name for name in defaults if name not in names]
    x, y = (name or free.pop(0) for name in names)
    ax = diagram.plot(ax, x, y, xlim=limits[0], ylim=limits[1], legend=False, regions=False)
    for axis in "xy" if pixels is not None else log:
        ax.set(**{f"{axis}scale": "log" if axis in log else "linear"})
    for curve in curves:
        _draw_foreign(ax, curve, x, y)
    if pixels is not None:
        # In the axes' own coordinates, so that it fits logarithmic ones too.
        look = {"aspect": "auto", "alpha": _PICTURE_OPACITY, "zorder": REGION_LAYER}
        ax.imshow(pixels, extent=(0, 1, 0, 1), transform=ax.transAxes, **look)  # type: ignore[arg-type]
        ax.set(xlim=limits[0], ylim=limits[1])
    add_legend(ax)
    return ax


def check_axes(limits: tuple[Span | None, Span | None], has_picture: bool, log: str) -> None:
    check_log(log)
    if has_picture and None in limits:
        raise InputError("A picture needs `xlim` and `ylim`: the values at the edges of its axes.")
    for axis, span in zip("xy", limits, strict=True):
        if axis in log and span is not None and span[0] <= 0:
            raise InputError(f"A logarithmic {axis} axis cannot begin at {span[0]:g}.")


def read_picture(path: str | PathLike[str], crop: tuple[int, int, int, int] | None) -> np.ndarray:
    from PIL import Image  # Matplotlib's own reader of pictures.

    content = io.BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            image = Image.open(content, formats=("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP"))
            pixels = np.asarray(image.convert("RGBA"))
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise InputError(f"{path} has more than {Image.MAX_IMAGE_PIXELS} pixels.") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(
            f"{path} is not a whole PNG, JPEG or TIFF picture. Of a PDF, take a screenshot."
        ) from None
    height, width = pixels.shape[:2]
    left, top, right, bottom = crop or (0, 0, width, height)
    if not (0 <= left < right <= width and 0 <= top < bottom <= height):
        raise InputError(
            f"`crop` must be left, top, right and bottom within the picture's {width} by {height} "
            f"pixels, not {crop}."
        )
    return pixels[int(top) : int(bottom), int(left) : int(right)]


def _draw_foreign(ax: Axes, curve: Judged, x: str, y: str) -> None:
    foreign, flags, is_far = curve
    columns = {**foreign.columns, **foreign_quantities(foreign)}
    across, up = (
        [columns[key] for key in (name, highest(name), lowest(name)) if key in columns]
        for name in (x, y)
    )
    flagged = [row for code in _FLAGGED for row in flags.get(code, ())]
    plain = np.setdiff1d(np.arange(len(is_far)), flagged)
    far = plain[is_far[plain]]
    shown = np.union1d(
        plain[:: 1 + len(plain) // _MOST_MARKERS], far[:: 1 + len(far) // _MOST_MARKERS]
    )
    program = foreign.program
    theirs = _THEIRS | {"marker": _MARKERS.get(program, "v")}
    sets: list[tuple[str, dict[str, Any], np.ndarray]] = [(program, theirs, shown)]
    sets += [(*_FLAGGED[code], np.array(rows)) for code, rows in flags.items() if code in _FLAGGED]
    for xs, ys in ((a, b) for a in across for b in up):
        for label, look, rows in sets:
            ax.plot(
                xs[rows],
                ys[rows],
                linestyle="none",
                markeredgewidth=0.7,
                zorder=MARKER_LAYER - 0.1,
                label=once(ax, label),
                scalex=False,
                scaley=look is theirs,  # A diverged point may be anywhere.
                **look,
            )
