"""What all figures share. The colours are Okabe and Ito's, which suit colour-blind readers."""

import io
from collections.abc import Sequence
from typing import Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bandclust.core.arrays import Array

BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#777777"
WIDTH = 10.0
_DPI = 160
_NO_DATES = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def literal(text: str) -> str:
    """Users' text: a $ in it starts no formula."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


def new_figure(height: float, title: str) -> Figure:
    figure = Figure(figsize=(WIDTH, height), dpi=_DPI, layout="constrained")
    figure.suptitle(literal(title), fontsize=12)
    return figure


def dress(axes: Axes, x_label: str = "", y_label: str = "", title: str = "") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(which="both", labelsize=8)
    axes.set_xlabel(x_label, fontsize=9)
    axes.set_ylabel(y_label, fontsize=9)
    if title:
        axes.set_title(title, fontsize=10, loc="left")


def add_legend(
    axes: Axes, place: Literal["best", "upper left", "upper right", "lower right"] = "best"
) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, loc=place, edgecolor="none", framealpha=0.95)


def add_note(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)


def distance_unit(base_pairs: float) -> tuple[float, str]:
    return (1e6, "Mb") if base_pairs >= 1e6 else (1e3, "kb") if base_pairs >= 1e3 else (1.0, "bp")


def broken_line(columns: Sequence[Array] | Array) -> Array:
    """Many short paths as one, with NaN between them: far faster to draw than a collection."""
    points = np.column_stack(list(columns))
    return np.column_stack([points, np.full(len(points), np.nan)]).ravel()


def render(figure: Figure, format: str) -> bytes:
    buffer = io.BytesIO()
    settings = {
        "svg.hashsalt": "bandclust",
        "svg.fonttype": "none",
        "pdf.fonttype": 42,
        "agg.path.chunksize": 10_000,
    }
    with matplotlib.rc_context(settings):  # type: ignore[arg-type,unused-ignore]
        figure.savefig(buffer, format=format, metadata=_NO_DATES[format])
    return buffer.getvalue()
