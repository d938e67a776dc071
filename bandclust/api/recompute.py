"""The similarity behind a stored tree, read again from its input with the recorded options."""

from typing import cast

import numpy as np

from bandclust.api.contacts import read_contacts
from bandclust.api.genotypes import is_pair_table, read_genotypes
from bandclust.api.matrices import read_matrix_chromosome
from bandclust.core.contacts.counts import Contacts
from bandclust.core.errors import InputError
from bandclust.core.regions import WHOLE, Interval, Regions
from bandclust.core.similarity import Chromosome, Drawable, Similarity
from bandclust.core.threads import Work
from bandclust.core.trees.tree import Tree
from bandclust.io.detect import PathLike, local_path
from bandclust.io.figures.geometry import loci_in, reproduces


def _regions(chrom: str, intervals: list[Interval]) -> Regions:
    return Regions(
        chrom if part == WHOLE else f"{chrom}:{part[0] + 1}-{part[1]}" for part in intervals
    )


def _read(
    tree: Tree, source: PathLike, bins: PathLike | None, window: Interval, work: Work
) -> tuple[Chromosome | None, slice]:
    """Also which of the tree's loci it should hold: for LD only those in the window."""
    options = {
        **tree.parameters,
        "band": f"{tree.band_bp}bp" if tree.band_bp else max(tree.band, 1),
    }
    intervals, every = list(tree.regions or [WHOLE]), slice(0, tree.n_loci)
    if options.get("command") == "matrix":
        return read_matrix_chromosome(source, None, options, work), every
    if options.get("command") == "hic":
        return next(
            read_contacts(source, options, _regions(tree.chrom, intervals), bins, work)[1], None
        ), every
    if (options.get("field") == "pairs") != is_pair_table(local_path(source)):
        return None, every
    clipped = [(max(start, window[0]), min(end, window[1])) for start, end in intervals]
    regions = _regions(tree.chrom, [(start, end) for start, end in clipped if start < end])
    chromosomes = list(read_genotypes(local_path(source), options, regions, True, work)[1])
    return chromosomes[0] if chromosomes else None, loci_in(tree.loci, window)


def recompute(
    tree: Tree, source: PathLike, bins: PathLike | None, window: Interval, work: Work
) -> tuple[Drawable, int, Similarity]:
    """The values, the tree's first locus among them, and the data that they came from."""
    chromosome, loci = _read(tree, source, bins, window, work)
    problem = "other loci"
    if chromosome and all(
        np.array_equal(getattr(chromosome.loci, side), getattr(tree.loci, side)[loci])
        for side in ("start", "end")
    ):
        data = chromosome.similarity
        values = (
            data.values(tree.reach(), work) if isinstance(data, Contacts) else cast(Drawable, data)
        )
        if reproduces(tree, values, loci, work):
            return values, loci.start, data
        problem = "other similarities"
    raise InputError(f"{source} is not the input of this tree: it gives {problem} on {tree.chrom}.")
