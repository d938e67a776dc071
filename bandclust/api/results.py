"""Cuts trees and writes the files of a run, all or nothing."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from bandclust.api.run import make_work
from bandclust.api.summary import Review, Summary
from bandclust.core.errors import InputError, UsageError, log, noting_warnings
from bandclust.core.genotypes.split import Split
from bandclust.core.trees.cut import Cut, cut_levels
from bandclust.core.trees.tree import Tree
from bandclust.io.detect import PathLike
from bandclust.io.results.cut_files import (
    CUT_RECORD,
    WARNINGS,
    read_warnings,
    write_cut_record,
    write_warnings,
)
from bandclust.io.results.diff_layout import DIFF, DIFF_SUFFIXES
from bandclust.io.results.output_set import OutputSet
from bandclust.io.results.segment_files import SEGMENT_SUFFIXES, Outputs, SegmentWriter
from bandclust.io.results.split_files import SPLIT, is_split, read_splits, store_split
from bandclust.io.results.stored_tables import TableWriter
from bandclust.io.results.tree_files import TREE, read_trees, store_tree

_CUT_SUFFIXES = [*SEGMENT_SUFFIXES, CUT_RECORD]
_LOCI_AT_ONCE = 2000
_Result = TypeVar("_Result", Tree, Split)


def run_suffixes(prefix: PathLike, writes_diff: bool = False) -> list[str]:
    """A prefix holds one result, so a run clears away the files of any other kind.

    Names such as PREFIX.changed.bed may be a user's own, unless a `diff` is there.
    """
    has_diff = writes_diff or Path(f"{prefix}{DIFF.manifest}").exists()
    return [*TREE.suffixes, SPLIT.manifest, WARNINGS, *_CUT_SUFFIXES, *DIFF_SUFFIXES * has_diff]


def each_chromosome_once(results: Iterable[_Result]) -> Iterator[_Result]:
    seen = set()
    for result in results:
        if result.chrom in seen:
            raise InputError(
                f"{result.chrom} is in more than one of the results. Take those separately."
            )
        seen.add(result.chrom)
        yield result


def _noting(results: _Result | Iterable[_Result], warnings: list[str]) -> Iterator[_Result]:
    """Keeps the warnings about the input, which the stored result could not give again."""
    remaining = iter(results if isinstance(results, Iterable) else [results])
    while True:
        with noting_warnings(warnings):
            result = next(remaining, None)
        if result is None:
            return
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
    stored_at: Sequence[Path] = (),
) -> Summary:
    review, warnings = Review(), read_warnings(stored_at)
    with files:
        segments = SegmentWriter(files, outputs, threads)
        stored = TableWriter(TREE, files, outputs.bgzip, threads) if store_trees else None
        for batch in _batches(each_chromosome_once(_noting(trees, warnings))):
            cuts = [(tree, cut_levels(tree, cut)) for tree in batch]
            for tree, levels in cuts:
                review.add_cut(tree, cut, levels)
            for tree, levels in cuts:
                segments.add_cut(tree, levels)
            for tree in batch:
                if stored:
                    store_tree(stored, tree)
        review.conclude(allow_empty, filters_ran=store_trees)
        segments.finish()
        is_own = store_trees or [path.resolve() for path in stored_at] == [files.prefix.resolve()]
        write_cut_record(files, cut, [] if is_own else stored_at)
        if stored:
            write_warnings(files, warnings)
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
    files = OutputSet(prefix, run_suffixes(prefix), inputs)
    return _write(
        trees,
        files,
        cut or Cut(),
        outputs or Outputs(),
        make_work(threads).threads,
        store_trees=True,
        allow_empty=allow_empty,
    )


def write_splits(
    splits: Split | Iterable[Split],
    prefix: PathLike,
    outputs: Outputs | None = None,
    *,
    inputs: Iterable[PathLike] = (),
    allow_empty: bool = False,
    threads: int | None = None,
) -> Summary:
    """Stores splits under `prefix`, as `bandclust split` does. See `write_results`."""
    warnings: list[str] = []
    outputs, review, n_threads = outputs or Outputs(), Review(), make_work(threads).threads
    if outputs.bedgraph:
        raise UsageError("a split has no linkages to write as a bedGraph")
    with OutputSet(prefix, run_suffixes(prefix), inputs) as files:
        segments = SegmentWriter(files, outputs, n_threads, of_splits=True)
        stored = TableWriter(SPLIT, files, outputs.bgzip, n_threads)
        for split in each_chromosome_once(_noting(splits, warnings)):
            review.add_split(split)
            segments.add_split(split)
            store_split(stored, split)
        review.conclude(allow_empty, filters_ran=True)
        segments.finish()
        write_warnings(files, warnings)
        stored.finish()
        review.summary.files = files.commit()
    return review.summary


def _stored_splits(sources: Sequence[PathLike], threads: int | None) -> Iterator[Split]:
    for warning in read_warnings(list(map(SPLIT.prefix_of, sources))):
        log.warning(warning)
    for source in sources:
        yield from read_splits(source, threads=threads)


def cut_stored_trees(
    sources: Sequence[PathLike],
    prefix: PathLike,
    cut: Cut | None = None,
    outputs: Outputs | None = None,
    *,
    gather: bool = False,
    allow_empty: bool = False,
    threads: int | None = None,
) -> Summary:
    """Cuts the trees of earlier runs, as `bandclust cut` does. `gather` also stores them as one.

    With `gather` and no cut, it takes the parts of a split too.
    """
    sources = (
        [sources] if isinstance(sources, str) or not isinstance(sources, Sequence) else sources
    )
    if gather and sources and all(map(is_split, sources)):
        if cut not in (None, Cut()):
            raise UsageError(
                "a split has no tree to cut. Gather its parts without the options of a cut."
            )
        splits = _stored_splits(sources, threads)
        parts = [path for source in sources for path in SPLIT.paths_of(source)]
        return write_splits(
            splits, prefix, outputs, inputs=parts, allow_empty=allow_empty, threads=threads
        )
    inputs = [path for source in sources for path in TREE.paths_of(source)]
    files = OutputSet(prefix, run_suffixes(prefix) if gather else _CUT_SUFFIXES, inputs)
    is_own_prefix = [TREE.prefix_of(source).resolve() for source in sources] == [
        files.prefix.resolve()
    ]
    held = [layout.kind for layout in (TREE, SPLIT, DIFF) if files.path(layout.manifest).exists()]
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
        allow_empty=allow_empty,
        stored_at=list(map(TREE.prefix_of, sources)),
    )
