"""What all figures share. The colours are Okabe and Ito's, which suit colour-blind readers."""

import io
from collections.abc import Sequence
from typing import Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from bandclust.core.arrays import Array

BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#777777"
WIDTH = 10.0
CONTACT_COLOURS = LinearSegmentedColormap.from_list(
    "contacts", ["#FFFFFF", "#FFE9A0", "#FB9A3C", "#D7191C", "#60001E", "#000000"]
)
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


def log_scale(values: Array) -> tuple[float, float]:
    positive = values[values > 0]
    low, high = np.quantile(positive, [0.02, 0.998]) if len(positive) else (1.0, 10.0)
    return float(low), float(max(high, 2 * low))


def draw_rotated(
    axes: Axes,
    image: Array,
    window: tuple[int, int],
    depth: float,
    colours: str | Colormap,
    scale: Normalize,
) -> AxesImage:
    axes.set_facecolor("#E4E4E4")
    if isinstance(scale, LogNorm):  # a pixel without contacts is the palest, not one without data
        image = np.where(image <= 0, scale.vmin or 0, image)
    extent = (window[0], window[1], 0, depth)
    drawn = axes.imshow(
        image,
        cmap=colours,
        norm=scale,
        extent=extent,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    axes.set_ylim(0, depth)
    return drawn


def add_colour_bar(axes: Axes, image: AxesImage, label: str) -> None:
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.01, 0.05, 0.015, 0.9)))
    bar.set_label(label, fontsize=8)
    bar.ax.tick_params(which="both", labelsize=8)


def finish_rows(
    rows: Sequence[Axes], window: tuple[int, int], chrom: str, unit: tuple[float, str]
) -> None:
    """Gives strips that share a genomic axis that axis, once, below the last."""
    for axes in rows[:-1]:
        axes.tick_params(bottom=False)
        axes.spines["bottom"].set_visible(False)
    rows[0].figure.align_ylabels(rows)
    rows[-1].set_xlim(window)
    rows[-1].xaxis.set_major_formatter(lambda value, _: f"{value / unit[0]:,.10g}")
    rows[-1].set_xlabel(
        literal(f"position on {'chromosome ' * chrom.isdigit()}{chrom} ({unit[1]})"), fontsize=9
    )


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
