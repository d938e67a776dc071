"""What a run did, and what in that deserves a warning."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bandclust.core.errors import InputError, listing, log
from bandclust.core.trees.cut import Cut, Segments
from bandclust.core.trees.tree import Tree

_ENOUGH_TO_JUDGE = 20
_NEARLY_ALL = 0.9
_CURES = {
    "no_position": "give the variants positions",
    "not_pass": "drop --pass-only",
    "no_genotypes": "check --field",
    "missing": "raise --max-missing",
    "no_variance": "use more samples (--samples)",
    "maf": "lower --maf",
    "no_contacts": "take a coarser --resolution or another --region",
    "no_weight": "use --balance none",
}
_WARNINGS = {
    "shift": "the diagonal was shifted on {}, since some pairs are more alike than their loci are "
    "to themselves. The merges are the same, but it sways an automatic K.",
    "k": "-k is above the number of loci on {}, so the segments there are single loci",
    "regions": "a segment spans the gap between two regions on {}. --max-gap would part them.",
    "one": "the cut leaves one segment on {}. Try -k, or see `bandclust diagnose`.",
    "single": "nearly every segment is a single locus on {}. Try a coarser cut.",
}


@dataclass
class Summary:
    """Totals over all chromosomes. `dropped` counts loci by reason."""

    n_chromosomes: int = 0
    n_empty_chromosomes: int = 0
    n_loci: int = 0
    n_segments: int = 0
    undefined_pairs: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    files: list[Path] = field(default_factory=list)

    def describe_dropped(self) -> str:
        return ", ".join(f"{count:,} {reason}" for reason, count in self.dropped.most_common())


class Review:
    """Warns once a run, so that thousands of scaffolds do not give thousands of lines."""

    def __init__(self, cut: Cut) -> None:
        self.summary = Summary()
        self._rule, self._values = cut.levels()
        self._flagged: dict[str, list[str]] = defaultdict(list)
        self._has_merges = False
        self._n_never_mapped = 0  # the bins of chromosomes that a map does not cover

    def add(self, tree: Tree, levels: Sequence[Segments]) -> None:
        summary, finest = self.summary, levels[-1]
        summary.n_chromosomes += tree.n_loci > 0
        summary.n_empty_chromosomes += tree.n_loci == 0
        summary.n_loci += tree.n_loci
        summary.n_segments += sum(map(len, levels))
        summary.undefined_pairs += tree.undefined_pairs
        summary.dropped.update(tree.excluded.counts())
        self._has_merges |= tree.n_loci > 1
        if not tree.n_loci:
            self._n_never_mapped += tree.excluded.counts().get("no_contacts", 0)
            return
        log.debug(
            f"{tree.chrom}: {tree.n_loci:,} loci, band {tree.band:,}, {len(finest):,} segments"
        )
        can_judge = tree.n_loci >= _ENOUGH_TO_JUDGE and self._rule != "k"
        if tree.shift:
            self._flagged["shift"].append(f"{tree.chrom} (by {tree.shift:.4g})")
        if self._rule == "k" and self._values[-1] > tree.n_loci:
            self._flagged["k"].append(tree.chrom)
        if any(
            ((finest.start < end) & (finest.end > start)).any()
            for (_, end), (start, _) in itertools.pairwise(tree.regions)
        ):
            self._flagged["regions"].append(tree.chrom)
        if can_judge and len(finest) == 1:
            self._flagged["one"].append(tree.chrom)
        if can_judge and np.count_nonzero(finest.n_loci == 1) >= _NEARLY_ALL * len(finest):
            self._flagged["single"].append(tree.chrom)

    def conclude(self, allow_empty: bool, filters_ran: bool) -> None:
        summary = self.summary
        n_dropped = summary.dropped.total()
        cures = ", or ".join(_CURES[reason] for reason, _ in summary.dropped.most_common(2))
        drops = f"{n_dropped:,} of {n_dropped + summary.n_loci:,} loci were dropped"
        advice = f"{drops} ({summary.describe_dropped()}). To keep more, {cures}."
        if not self._has_merges:
            what = "no chromosome has two usable loci" if summary.n_loci else "no usable loci"
            problem = f"nothing to cluster: {what}. " + (
                advice if n_dropped else "Check the input and --region."
            )
            if not allow_empty:
                raise InputError(problem)
            log.warning(problem)
        elif filters_ran and n_dropped - self._n_never_mapped > summary.n_loci:
            log.warning(advice)
        for kind, chroms in self._flagged.items():
            log.warning(_WARNINGS[kind].format(listing(chroms, 5)))
