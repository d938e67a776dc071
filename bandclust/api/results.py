"""Cuts trees and writes the files of a run, all or nothing."""

from collections.abc import Iterable, Iterator, Sequence

from bandclust.api.run import make_work
from bandclust.api.summary import Review, Summary
from bandclust.core.errors import InputError, UsageError
from bandclust.core.trees.cut import Cut, Segments, cut_levels
from bandclust.core.trees.tree import Tree
from bandclust.io.detect import PathLike
from bandclust.io.extras import import_extra
from bandclust.io.results.output_set import OutputSet
from bandclust.io.results.segment_files import OVERVIEW, SEGMENT_SUFFIXES, Outputs, SegmentWriter
from bandclust.io.results.tree_files import (
    MANIFEST,
    TREE_SUFFIXES,
    TreeWriter,
    read_trees,
    tree_paths,
    tree_prefix,
)


def _each_chromosome_once(trees: Tree | Iterable[Tree]) -> Iterator[Tree]:
    seen = set()
    for tree in [trees] if isinstance(trees, Tree) else trees:
        if tree.chrom in seen:
            raise InputError(
                f"{tree.chrom} is in more than one of the trees. Cut those separately."
            )
        seen.add(tree.chrom)
        yield tree


def _write(
    trees: Tree | Iterable[Tree],
    files: OutputSet,
    cut: Cut,
    outputs: Outputs,
    threads: int,
    *,
    store_trees: bool,
    allow_empty: bool,
    filters_ran: bool,
) -> Summary:
    if outputs.plot:
        import_extra("matplotlib", "plot", "--plot")
    review = Review(cut)
    drawn: list[Segments] = []
    with files:
        segments = SegmentWriter(files, outputs, threads)
        stored = TreeWriter(files, outputs.bgzip, threads) if store_trees else None
        for tree in _each_chromosome_once(trees):
            levels = cut_levels(tree, cut)
            review.add(tree, levels)
            segments.add(tree, levels)
            if stored:
                stored.add(tree)
            drawn += levels[-1:] if outputs.plot else []
        review.conclude(allow_empty, filters_ran)
        segments.finish()
        if outputs.plot:
            from bandclust.io.figures.overview import draw_overview
            from bandclust.io.figures.style import render

            files.open(OVERVIEW).write([render(draw_overview(drawn), "png")])
        if stored:
            stored.finish()
        review.summary.files = files.commit()
    return review.summary


def write_results(
    trees: Tree | Iterable[Tree],
    prefix: PathLike,
    cut: Cut | None = None,
    outputs: Outputs | None = None,
    *,
    inputs: Iterable[PathLike] = (),
    allow_empty: bool = False,
    threads: int | None = None,
) -> Summary:
    """Stores trees and their cut under `prefix`, as `ld`, `hic` and `matrix` do.

    The folder is checked before the first tree is taken from `trees`. No file among `inputs` is
    ever overwritten. With nothing to cluster it raises InputError, unless `allow_empty`.
    """
    files = OutputSet(prefix, [*TREE_SUFFIXES, *SEGMENT_SUFFIXES], inputs)
    return _write(
        trees,
        files,
        cut or Cut(),
        outputs or Outputs(),
        make_work(threads).threads,
        store_trees=True,
        allow_empty=allow_empty,
        filters_ran=True,
    )


def cut_stored_trees(
    sources: Sequence[PathLike],
    prefix: PathLike,
    cut: Cut | None = None,
    outputs: Outputs | None = None,
    *,
    gather: bool = False,
    threads: int | None = None,
) -> Summary:
    """Cuts the trees of earlier runs, as `bandclust cut` does. `gather` also stores them as one."""
    sources = (
        [sources] if isinstance(sources, str) or not isinstance(sources, Sequence) else sources
    )
    inputs = [path for source in sources for path in tree_paths(source)]
    files = OutputSet(prefix, [*(TREE_SUFFIXES if gather else []), *SEGMENT_SUFFIXES], inputs)
    is_own_prefix = [tree_prefix(source).resolve() for source in sources] == [
        files.prefix.resolve()
    ]
    if not gather and not is_own_prefix and files.path(MANIFEST).exists():
        raise UsageError(
            f"{prefix} holds another tree, which these segments would not match. Choose another -o."
        )
    n_threads = make_work(threads).threads
    return _write(
        (tree for source in sources for tree in read_trees(source, threads=n_threads)),
        files,
        cut or Cut(),
        outputs or Outputs(),
        n_threads,
        store_trees=gather,
        allow_empty=False,
        filters_ran=False,
    )
