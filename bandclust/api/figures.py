"""Figures of stored trees: `bandclust plot`."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bandclust.api.recompute import recompute
from bandclust.api.run import make_work
from bandclust.core.contacts.counts import Contacts
from bandclust.core.defaults import PLOT_KINDS
from bandclust.core.errors import InputError, UsageError, log, require_choice
from bandclust.core.genotypes.split import Split
from bandclust.core.regions import WHOLE, Interval, Regions
from bandclust.core.threads import Work
from bandclust.core.trees.cut import Cut, Segments, cut_levels, cut_tree
from bandclust.core.trees.tree import Tree
from bandclust.io.detect import PathLike, local_path
from bandclust.io.extras import import_extra
from bandclust.io.figures.geometry import loci_in, rotated_map
from bandclust.io.figures.track_files import Track, read_track
from bandclust.io.results.output_set import write_file
from bandclust.io.results.split_files import SPLIT, is_split, read_splits
from bandclust.io.results.tree_files import TREE, read_trees

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result = Tree | Split
Run = Result | Sequence[Result] | PathLike
_DIRECTIONALITY_BP = 2_000_000


@dataclass(frozen=True, kw_only=True)
class PlotSettings:
    kind: str = "map"
    region: str | None = None
    inputs: Sequence[PathLike] = ()
    bins: PathLike | None = None
    covariates: PathLike | None = None
    tracks: Sequence[PathLike] = ()
    cut: Cut = field(default_factory=Cut)

    def __post_init__(self) -> None:
        require_choice("--kind", self.kind, PLOT_KINDS)
        if self.covariates is not None and not self.inputs:
            raise UsageError("--covariates goes with --input")


def _results_of(run: Run, threads: int) -> Sequence[Result]:
    if isinstance(run, str | os.PathLike):
        return (read_splits if is_split(run) else read_trees)(run, threads=threads)
    return [run] if isinstance(run, Result) else list(run)


def _levels(result: Result, cut: Cut) -> list[Segments]:
    return [result.segments] if isinstance(result, Split) else cut_levels(result, cut)


def _pick(trees: Sequence[Result], region: str | None) -> tuple[Result, Interval]:
    regions = Regions([region] if region else [])
    regions.resolve("the tree", [tree.chrom for tree in trees])
    usable = [tree for tree in trees if tree.n_loci > 1 and regions.intervals(tree.chrom)]
    if not usable:
        raise InputError(f"there is no merge to draw{f' in {region}' if region else ''}.")
    tree = usable[0]
    if len(usable) > 1:
        log.info(f"drawing {tree.chrom}; --region picks another chromosome")
    start, end = regions.intervals(tree.chrom)[0]
    window = (
        int(tree.loci.start[0]) if (start, end) == WHOLE else start,
        min(end, int(tree.loci.end[-1])),
    )
    inside = loci_in(tree.loci, window)
    if inside.start >= inside.stop or window[0] >= window[1]:
        raise InputError(f"the tree has no locus in {region}.")
    return tree, window


def _depth(tree: Result, coarsest: Segments, window: Interval) -> float:
    """How far from the diagonal to draw: enough for nearly all segments, within the band."""
    inside, width = loci_in(tree.loci, window), window[1] - window[0]
    band = np.quantile(tree.loci.end[tree.reach()[inside] - 1] - tree.loci.start[inside], 0.9)
    sizes = (coarsest.end - coarsest.start)[
        (coarsest.end > window[0]) & (coarsest.start < window[1])
    ]
    wanted = 1.4 * np.quantile(sizes, 0.95) if len(sizes) else width
    return float(max(min(band, width, max(wanted, width / 8)), width / 200))


def _directionality(tree: Result, data: Contacts, window: Interval, name: str) -> Track:
    bin_size = float(np.median(tree.loci.end - tree.loci.start))
    n_bins = int(np.clip(_DIRECTIONALITY_BP // bin_size, 1, max(tree.band, 1)))
    inside = loci_in(tree.loci, window)
    return Track(
        name, tree.loci.start[inside], tree.loci.end[inside], data.directionality(n_bins)[inside]
    )


def _plot_map(
    trees: dict[str, Result], window: Interval, settings: PlotSettings, work: Work
) -> "Figure":
    from bandclust.io.figures.map import Panel, draw_map

    cut, inputs = settings.cut, settings.inputs
    levels = {name: _levels(tree, cut) for name, tree in trees.items()}
    depth = max(_depth(tree, levels[name][0], window) for name, tree in trees.items())
    if cut == Cut() and any(isinstance(tree, Tree) for tree in trees.values()):
        log.info("drawing the default cut; to draw that of a run, repeat its cut options")
    panels, drawn_tracks = [], []
    for index, (name, tree) in enumerate(trees.items()):
        image = None
        if inputs:
            is_plain = len(trees) > 1 and "covariates" not in tree.parameters
            covariates = None if is_plain else settings.covariates
            values, offset, data = recompute(
                tree, inputs[index], settings.bins, window, work, covariates
            )
            image = rotated_map(tree, values, offset, window, depth, work)
            if isinstance(data, Contacts):
                label = f"DI, {name}" if len(trees) > 1 else "directionality"
                drawn_tracks.append(_directionality(tree, data, window, label))
        panels.append(Panel(name, tree, levels[name], image, depth))
    drawn_tracks += [
        read_track(local_path(path), panels[0].tree.chrom, window) for path in settings.tracks
    ]
    return draw_map(panels, drawn_tracks, cut.heights, window)


def _plot_steps(tree: Result, kind: str, cut: Cut) -> "Figure":
    from bandclust.io.figures import choice, steps

    if isinstance(tree, Split):
        raise UsageError(f"--kind {kind} needs a tree. A split takes map or overview.")
    if kind == "choice":
        return choice.draw_choice(tree, cut.k_max)
    if kind == "heights":
        return steps.draw_heights(tree, cut.heights, len(cut_tree(tree, cut)))
    if not tree.band_trail:
        raise UsageError("--kind band needs a tree that was built with --band auto")
    return steps.draw_band_trail(tree)


def _names(runs: Sequence[Run]) -> list[str]:
    names = [
        (SPLIT if is_split(run) else TREE).prefix_of(run).name[-20:]
        for run in runs
        if isinstance(run, str | os.PathLike)
    ]
    if len(runs) == 1:
        return ["segments"]
    return names if len(set(names)) == 2 else ["first", "second"]


def plot_runs(runs: Sequence[Run], settings: PlotSettings, work: Work) -> "Figure":
    kind, region, cut = settings.kind, settings.region, settings.cut
    if len(runs) not in (1, 2) or len(settings.inputs) not in (0, len(runs)):
        raise UsageError("give one tree or two, and --input either for each or for none")
    if kind != "map" and (len(runs) > 1 or settings.inputs or settings.tracks):
        raise UsageError("a second tree, --input and --track go with --kind map only")
    import_extra("matplotlib", "plot", "drawing")
    from bandclust.io.figures import overview

    trees = _results_of(runs[0], work.threads)
    if len(runs) == 1 and cut != Cut() and any(isinstance(tree, Split) for tree in trees):
        raise UsageError("a split has no tree to cut, so it takes no options of a cut")
    if kind == "overview":
        return overview.draw_overview(
            [_levels(tree, cut)[-1] for tree in ([_pick(trees, region)[0]] if region else trees)]
        )
    tree, window = _pick(trees, region)
    if kind != "map":
        return _plot_steps(tree, kind, cut)
    others = [_pick(_results_of(run, work.threads), region or tree.chrom) for run in runs[1:]]
    for _, other_window in others:
        window = min(window[0], other_window[0]), max(window[1], other_window[1])
    named = dict(zip(_names(runs), [tree, *(other for other, _ in others)], strict=True))
    return _plot_map(named, window, settings, work)


def plot_trees(
    *runs: Run,
    kind: str = "map",
    region: str | None = None,
    inputs: PathLike | Sequence[PathLike] = (),
    bins: PathLike | None = None,
    covariates: PathLike | None = None,
    tracks: Sequence[PathLike] = (),
    cut: Cut | None = None,
    threads: int | None = None,
) -> "Figure":
    """Draws one run, or for `kind="map"` two mirrored, and returns the matplotlib figure.

    A run is a tree or a split, a list of them, or their prefix. `inputs` has one file a run.
    """
    settings = PlotSettings(
        kind=kind,
        region=region,
        inputs=[inputs] if isinstance(inputs, str | os.PathLike) else inputs,
        bins=bins,
        covariates=covariates,
        tracks=tracks,
        cut=cut or Cut(),
    )
    return plot_runs(runs, settings, make_work(threads))


def figure_format(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in (".png", ".svg", ".pdf"):
        raise UsageError(f"a figure's name must end in .png, .svg or .pdf, which {path} does not")
    return suffix[1:]


def save_figure(figure: "Figure", path: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
    """Writes a figure whole or not at all, without a date in it."""
    from bandclust.io.figures.style import render

    write_file(path, [render(figure, figure_format(path))], inputs)
