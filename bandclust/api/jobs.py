"""Shares the chromosomes of a run between the jobs of a pipeline."""

from collections.abc import Sequence

from bandclust.api.info import ChromosomeInfo

_LEAST_LOCI = 20_000  # a job with fewer would mostly wait in the queue
_MOST_CHARACTERS = 50_000  # of --region options; Linux gives a shell's command 128 kB
_OPTION_CHARACTERS = 12


def group_chromosomes(
    chromosomes: Sequence[ChromosomeInfo], n_jobs: int
) -> list[list[ChromosomeInfo]]:
    """One a job if there are few. Else neighbours go together, which keeps them in order."""
    if len(chromosomes) <= n_jobs:
        return [[one] for one in chromosomes]
    sizes = [one.n_loci for one in chromosomes]
    most_loci = max(*sizes, sum(sizes) / n_jobs, _LEAST_LOCI)
    groups: list[list[ChromosomeInfo]] = []
    n_loci = n_characters = 0
    for one in chromosomes:
        own_characters = len(one.chrom) + _OPTION_CHARACTERS
        is_full = n_loci >= most_loci or n_loci + one.n_loci > 2 * most_loci
        if not groups or is_full or n_characters + own_characters > _MOST_CHARACTERS:
            groups.append([])
            n_loci = n_characters = 0
        groups[-1].append(one)
        n_loci, n_characters = n_loci + one.n_loci, n_characters + own_characters
    return groups


def gathering_megabytes(chromosomes: Sequence[ChromosomeInfo]) -> int:
    return 500 + sum(400 * one.n_loci + 10_000 for one in chromosomes) // 10**6
