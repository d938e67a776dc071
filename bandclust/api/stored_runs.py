"""A finished run of any kind, by its prefix: its trees or splits, and the cut that it made."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bandclust.api.results import run_suffixes
from bandclust.core.errors import UsageError, log
from bandclust.core.genotypes.split import Split
from bandclust.core.trees.cut import Cut, Segments, cut_levels
from bandclust.core.trees.tree import Tree
from bandclust.io.detect import PathLike
from bandclust.io.results.cut_files import read_cut_record, run_prefix
from bandclust.io.results.split_files import SPLIT, is_split, read_splits
from bandclust.io.results.tree_files import read_trees

Result = Tree | Split
Run = Result | Sequence[Result] | PathLike


@dataclass(frozen=True, eq=False)
class LoadedRun:
    """`stored_at` holds the prefixes of its trees or splits, if it came from files."""

    results: Sequence[Result]
    cut: Cut
    name: str = ""
    stored_at: list[Path] = field(default_factory=list)

    @property
    def is_split(self) -> bool:
        return any(isinstance(result, Split) for result in self.results)

    def levels(self, result: Result) -> list[Segments]:
        return [result.segments] if isinstance(result, Split) else cut_levels(result, self.cut)


def load_run(run: Run, named: Cut, threads: int | None, is_alone: bool = True) -> LoadedRun:
    """With the run's own cut, unless `named` has a rule or a limit."""
    if not isinstance(run, str | os.PathLike):
        loaded = LoadedRun([run] if isinstance(run, Result) else list(run), named)
    elif is_split(prefix := SPLIT.prefix_of(run_prefix(run))):
        loaded = LoadedRun(read_splits(prefix, threads=threads), named, prefix.name, [prefix])
    else:
        record, cut = read_cut_record(prefix), named
        stored_at = record.trees if record else [prefix]
        trees = [tree for path in stored_at for tree in read_trees(path, threads=threads)]
        if record and not named.describe():
            cut = dataclasses.replace(record.cut, tile=record.cut.tile or named.tile)
        elif not named.describe():
            log.info(f"{prefix} does not record its cut, so the default one is taken")
        loaded = LoadedRun(trees, cut, prefix.name, stored_at)
    if loaded.is_split and is_alone and named != Cut():
        raise UsageError("a split has no tree to cut, so it takes no options of a cut")
    return loaded


def files_of(run: PathLike) -> list[Path]:
    """Those that no figure or report may overwrite."""
    prefix = SPLIT.prefix_of(run_prefix(run))
    return [
        Path(f"{prefix}{suffix}") for suffix in run_suffixes(prefix) if not suffix.endswith(".png")
    ]
