"""From one VCF record to calls, haplotypes or allele shares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bandclust.core import _native
from bandclust.core.arrays import Array, Floats, first_true
from bandclust.core.errors import InputError
from bandclust.core.genotypes.alleles import (
    PADDING,
    allele_shares,
    are_diploid,
    called_shares,
    diploid_calls,
    dosage_shares,
    haplotype_calls,
    ploidies,
    unphased_heterozygotes,
)
from bandclust.io.genotypes.protocol import Request, unphased_error

_DOSAGE_SLACK = 0.01


@dataclass(frozen=True, eq=False)
class Decoder:
    name: str
    sample_names: list[str]
    dosage_type: str | None
    request: Request

    def method(self) -> Callable[[Any, Array], Floats | None]:
        """It fills a row of calls, or returns shares if calls cannot hold the record."""
        if self.request.field == "DS":
            return self._dosages
        return self._haplotypes if self.request.phased else self._calls

    def _alleles(self, record: Any) -> Array:
        """Samples x (ploidy + 1): the last column is the phase."""
        alleles: Array = record.genotype.array()
        return (
            alleles if self.request.samples is None else alleles.take(self.request.samples, axis=0)
        )

    def _calls(self, record: Any, calls: Array) -> Floats | None:
        alleles = self._alleles(record)
        if alleles.shape[1] == 2:
            alleles = alleles.take([0, 0, 1], axis=1)
        if alleles.shape[1] == 3 and _native.calls_from_alleles(alleles, calls):
            return None
        shares = allele_shares(alleles[:, :-1])
        if not are_diploid(shares):
            return shares
        calls[:] = diploid_calls(shares)
        return None

    def _haplotypes(self, record: Any, calls: Array) -> None:
        found = self._alleles(record)
        alleles = found[:, :-1]
        if (alleles[:, 2:] != PADDING).any():
            raise InputError(
                f"{self.name}: {record.CHROM}:{record.POS} has a ploidy above 2. Use --stat r2."
            )
        if (row := first_true(unphased_heterozygotes(alleles[:, :2], found[:, -1]))) is not None:
            sample = self.sample_names[
                row if self.request.samples is None else self.request.samples[row]
            ]
            raise unphased_error(self.name, record.CHROM, record.POS, sample)
        calls[:] = haplotype_calls(alleles[:, :2])

    def _dosages(self, record: Any, calls: Array) -> Floats:
        """Where DS is absent, GT stands in: PLINK 2 leaves out dosages that equal the call."""
        dosages = np.full((len(calls), max(len(record.ALT), 1)), np.nan, np.float32)
        if "DS" in record.FORMAT:
            is_numeric = self.dosage_type in ("Float", "Integer")
            if not is_numeric or (dosages := record.format("DS")) is None:
                raise InputError(f"{self.name}: declare DS with Type=Float in the header.")
            if dosages.dtype.kind == "i":
                dosages = np.where(dosages < -(2**30), np.nan, dosages)
            if self.request.samples is not None:
                dosages = dosages[self.request.samples]
        ploidy: Array | int = self.request.ploidy or 2
        if "GT" in record.FORMAT:
            alleles = self._alleles(record)[:, :-1]
            ploidy = self.request.ploidy or ploidies(alleles)
            if (absent := np.isnan(dosages).all(axis=1)).any():
                dosages[absent] = (
                    called_shares(alleles, dosages.shape[1]) * np.reshape(ploidy, (-1, 1))
                )[absent]
        with np.errstate(invalid="ignore"):  # htslib marks missing values with signalling NaNs
            shares = dosage_shares(dosages, ploidy)
        if (np.abs(shares - 0.5) > 0.5 + _DOSAGE_SLACK).any():
            raise InputError(
                f"{self.name}: a dosage at {record.CHROM}:{record.POS} is negative or above the "
                "ploidy. Give the scale of the dosages with --ploidy."
            )
        return shares
