"""Pictures that go to a file and never to a screen."""

from __future__ import annotations

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from branches.atomic import write_atomically
from branches.plots.style import FIGURE_SIZE, OWN_FIGURE
from systems.errors import InputError

FORMATS = ("pdf", "png", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
DOTS_PER_INCH = 300  # What journals ask of a picture in pixels.


def offscreen_axes() -> Axes:
    """Axes on a new figure that needs no display, and that pyplot does not keep alive."""
    figure = Figure(figsize=FIGURE_SIZE, layout="constrained", gid=OWN_FIGURE)
    FigureCanvasAgg(figure)
    return figure.add_subplot()


def check_picture_format(path: Path) -> None:
    if path.suffix[1:].lower() not in FORMATS:
        suffixes = ", ".join(f".{name}" for name in FORMATS)
        raise InputError(f"Cannot tell the format of {path}. End its name in one of: {suffixes}.")


def save_picture(ax: Axes, path: Path) -> None:
    """Write the whole figure that holds `ax`, atomically."""
    check_picture_format(path)
    content = io.BytesIO()
    ax.figure.figure.savefig(content, format=path.suffix[1:].lower(), dpi=DOTS_PER_INCH)
    write_atomically(path, content.getbuffer())
