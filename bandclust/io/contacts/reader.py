"""A contact map read under a command's settings: the weights, and the counts in the band."""

from collections.abc import Iterator

import numpy as np

from bandclust.core.arrays import Floats
from bandclust.core.contacts.counts import Contacts
from bandclust.core.contacts.settings import ContactSettings
from bandclust.core.contacts.stream import (
    band_in_bins,
    collect_contacts,
    usable_weights,
    weights_divide,
)
from bandclust.core.errors import InputError, listing, log
from bandclust.core.regions import Regions
from bandclust.core.similarity import Chromosome
from bandclust.core.threads import Work
from bandclust.io.contacts.open import open_contacts
from bandclust.io.contacts.protocol import ContactMap
from bandclust.io.detect import PathLike


def _weight_column(contacts: ContactMap, balance: str, source: PathLike) -> str | None:
    offered = contacts.weight_columns
    if balance == "auto":
        balance = "weight" if "weight" in offered else "none"
        if balance == "weight" and not any(
            np.isfinite(w).any() for w in contacts.weights(balance).by_chrom.values()
        ):
            log.warning(f"every weight in {source} is NaN, so balancing failed: using raw counts")
            return None
        if balance == "none":
            others = f" (--balance could use: {listing(offered)})" if offered else ""
            log.info(f"no column is named weight: using raw counts{others}")
    if balance != "none" and balance not in offered:
        raise InputError(
            f"{source} has no weights named {balance}. --balance takes: "
            f"{listing([*offered, 'none'])}"
        )
    return None if balance == "none" else balance


def _multipliers(
    contacts: ContactMap, column: str, regions: Regions, source: PathLike
) -> dict[str, Floats]:
    weights = contacts.weights(column)
    by_chrom, divide = weights.by_chrom, weights.divide
    n_valid = {chrom: np.count_nonzero(usable_weights(w)) for chrom, w in by_chrom.items()}
    cure = "Balance the map again, or use --balance none."
    if not any(n_valid.values()):
        raise InputError(f"{source}: no bin has a finite weight in {column}. {cure}")
    if any((w < 0).any() for w in by_chrom.values()):
        raise InputError(f"{source}: {column} has negative values, so it holds no weights. {cure}")
    if unconverged := list(filter(regions.intervals, weights.unconverged)):
        log.warning(f"the weights in {column} never converged on {listing(unconverged)}. {cure}")
    reason = ""
    if divide is None:  # one chromosome decides for the file, whatever the region
        chrom = max(n_valid, key=lambda name: (bool(contacts.count_pixels(name)), n_valid[name]))
        divide, reason = (
            weights_divide(contacts.pixels(chrom, 1), by_chrom[chrom]),
            ", which evens out the row sums",
        )
    log.info(f"balancing: counts are {'divided' if divide else 'multiplied'} by {column}{reason}")
    with np.errstate(divide="ignore"):
        return {chrom: 1 / w for chrom, w in by_chrom.items()} if divide else by_chrom


class MapReader:
    def __init__(self, source: PathLike, settings: ContactSettings) -> None:
        self.source, self.settings = source, settings
        self.map = open_contacts(source, settings)
        settings.regions.resolve(source, self.map.bins)
        self.column = _weight_column(self.map, settings.balance, source)
        self.weights: dict[str, Floats] = {}
        if self.column:
            self.weights = _multipliers(self.map, self.column, settings.regions, source)
        elif settings.transform == "oe":
            log.warning(
                "without weights, uneven coverage can pass for boundaries. "
                "Balance the map if you can."
            )

    def parameters(self) -> dict[str, object]:
        """What a result records of the reading."""
        settings = self.settings
        return {
            "band": settings.band and str(settings.band),
            "resolution": next((bins.size for bins in self.map.bins.values()), None),
            "balance": self.column or "none",
            "transform": settings.transform,
            "chrom": settings.chrom,
        }

    def chromosomes(self, work: Work) -> Iterator[Chromosome]:
        transform = self.settings.transform
        has_warned = transform == "none"
        for chrom, bins in self.map.bins.items():
            wanted = self.settings.regions.overlap(chrom, bins.start, bins.end)
            if not wanted.any():
                continue
            chromosome = collect_contacts(
                bins,
                self.map.pixels(chrom, work.threads),
                self.weights.get(chrom),
                wanted,
                band_in_bins(self.settings.band, bins),
                transform,
                work.on(f"{chrom}, reading"),
            )
            assert isinstance(chromosome.similarity, Contacts)
            if not (has_warned or chromosome.similarity.whole_counts):
                has_warned = True
                log.warning(
                    f"the values of {self.source} are not counts (not whole numbers), which "
                    f"--transform {transform} expects. Give raw counts if you have them, or try "
                    "--transform none."
                )
            yield chromosome
