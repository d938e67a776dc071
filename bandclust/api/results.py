"""Cuts trees and writes the files of a run, all or nothing."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from bandclust.api.run import make_work
from bandclust.api.summary import Review, Summary
from bandclust.core.errors import InputError, UsageError
from bandclust.core.genotypes.split import Split
from bandclust.core.trees.cut import Cut, cut_levels
from bandclust.core.trees.tree import Tree
from bandclust.io.detect import PathLike
from bandclust.io.results.output_set import OutputSet
from bandclust.io.results.segment_files import SEGMENT_SUFFIXES, Outputs, SegmentWriter
from bandclust.io.results.split_files import SPLIT
from bandclust.io.results.stored_tables import TableWriter
from bandclust.io.results.tree_files import TREE, read_trees, store_tree

# A prefix holds one result, so a run clears away the files of any other kind.
RUN_SUFFIXES = [*TREE.suffixes, SPLIT.manifest, *SEGMENT_SUFFIXES]
_LOCI_AT_ONCE = 2000
_Result = TypeVar("_Result", Tree, Split)


def each_chromosome_once(results: _Result | Iterable[_Result]) -> Iterator[_Result]:
    seen = set()
    for result in results if isinstance(results, Iterable) else [results]:
        if result.chrom in seen:
            raise InputError(
                f"{result.chrom} is in more than one of the results. Take those separately."
            )
        seen.add(result.chrom)
        yield result


def _batches(trees: Iterable[Tree]) -> Iterator[list[Tree]]:
    """Taking small trees through each stage together keeps that stage's code in the cache."""
    batch, n_loci = [], 0
    for tree in trees:
        batch.append(tree)
        if (n_loci := n_loci + tree.n_loci + len(tree.excluded.reason) + 1) >= _LOCI_AT_ONCE:
            yield batch
            batch, n_loci = [], 0
    if batch:
        yield batch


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
    review = Review()
    with files:
        segments = SegmentWriter(files, outputs, threads)
        stored = TableWriter(TREE, files, outputs.bgzip, threads) if store_trees else None
        for batch in _batches(each_chromosome_once(trees)):
            cuts = [(tree, cut_levels(tree, cut)) for tree in batch]
            for tree, levels in cuts:
                review.add_cut(tree, cut, levels)
            for tree, levels in cuts:
                segments.add_cut(tree, levels)
            for tree in batch:
                if stored:
                    store_tree(stored, tree)
        review.conclude(allow_empty, filters_ran)
        segments.finish()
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
    files = OutputSet(prefix, RUN_SUFFIXES, inputs)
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
    inputs = [path for source in sources for path in TREE.paths_of(source)]
    files = OutputSet(prefix, RUN_SUFFIXES if gather else SEGMENT_SUFFIXES, inputs)
    is_own_prefix = [TREE.prefix_of(source).resolve() for source in sources] == [
        files.prefix.resolve()
    ]
    held = [layout.kind for layout in (TREE, SPLIT) if files.path(layout.manifest).exists()]
    if held and not gather and not is_own_prefix:
        raise UsageError(
            f"{prefix} holds another {held[0]}, which these segments would not match. "
            "Choose another -o."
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
