"""The inputs of the speed benchmarks, made from seeds and kept in build/benchmarks."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path

import cooler
import msprime
import numpy as np
import pandas as pd
import pysam
import pysam.bcftools

from benchmarks.measure import SCRATCH
from test_data.simulate import pack_bed_rows

_PANEL_LENGTH = 5_000_000
_PANEL_MAF = 0.03


@functools.cache
def _panel() -> tuple[np.ndarray, np.ndarray]:
    """Positions and common variants of 2,000 haplotypes under the coalescent."""
    ancestry = msprime.sim_ancestry(
        1000,
        population_size=10_000,
        sequence_length=_PANEL_LENGTH,
        recombination_rate=1e-8,
        random_seed=1,
    )
    mutated = msprime.sim_mutations(ancestry, 1.5e-8, model="binary", random_seed=1)
    haplotypes = mutated.genotype_matrix().astype(np.int8)
    common = np.abs(haplotypes.mean(axis=1) - 0.5) <= 0.5 - _PANEL_MAF
    return mutated.sites_position[common].astype(int) + 1, haplotypes[common]


def _variants(
    n_variants: int, n_samples: int, missing: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The panel again and again, each time with new pairs of haplotypes for the samples."""
    positions, haplotypes = _panel()
    random, step = np.random.default_rng(2), max(1, 2**24 // n_samples)
    for copy, first in enumerate(range(0, n_variants, len(positions))):
        pairs = random.integers(haplotypes.shape[1], size=(2, n_samples))
        count = min(len(positions), n_variants - first)
        for start in range(0, count, step):
            rows = slice(start, min(start + step, count))
            counts = haplotypes[rows].take(pairs[0], axis=1) + haplotypes[rows].take(
                pairs[1], axis=1
            )
            if missing:
                counts[random.random(counts.shape) < missing] = -1
            yield positions[rows] + copy * _PANEL_LENGTH, counts


def bed(n_variants: int, n_samples: int, missing: float = 0, per_chrom: int | None = None) -> Path:
    prefix = SCRATCH / f"p{n_variants}_n{n_samples}_m{round(100 * missing)}_c{per_chrom or 0}"
    if not prefix.with_suffix(".fam").exists():
        SCRATCH.mkdir(parents=True, exist_ok=True)
        positions: list[int] = []
        with prefix.with_suffix(".bed").open("wb") as file:
            file.write(b"\x6c\x1b\x01")
            for own_positions, counts in _variants(n_variants, n_samples, missing):
                file.write(pack_bed_rows(counts))
                positions += own_positions.tolist()
        prefix.with_suffix(".bim").write_text(
            "".join(
                f"{f'scaffold{i // per_chrom}' if per_chrom else 1}\trs{i}\t0\t{position}\tG\tA\n"
                for i, position in enumerate(positions)
            )
        )
        prefix.with_suffix(".fam").write_text(
            "".join(f"S{i} S{i} 0 0 0 -9\n" for i in range(n_samples))
        )
    return prefix


def covariates(n_samples: int, n_columns: int) -> Path:
    path = SCRATCH / f"n{n_samples}_k{n_columns}.eigenvec"
    values = np.random.default_rng(3).normal(size=(n_samples, n_columns))
    pd.DataFrame(values, [f"S{i}" for i in range(n_samples)]).to_csv(path, sep="\t", header=False)
    return path


def vcf_and_bcf(n_variants: int, n_samples: int) -> tuple[Path, Path]:
    vcf, bcf = (SCRATCH / f"p{n_variants}_n{n_samples}.{suffix}" for suffix in ("vcf.gz", "bcf"))
    if not bcf.exists():
        SCRATCH.mkdir(parents=True, exist_ok=True)
        calls = np.array([b"\t0/0", b"\t0/1", b"\t1/1"])
        with pysam.BGZFile(str(vcf), "wb") as file:
            file.write(
                b'##fileformat=VCFv4.2\n##contig=<ID=1>\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
                b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"
                + b"".join(b"\tS%d" % i for i in range(n_samples))
                + b"\n"
            )
            for positions, counts in _variants(n_variants, n_samples, 0):
                for position, row in zip(positions, calls[counts], strict=True):
                    file.write(
                        b"1\t%d\trs%d\tA\tG\t.\t.\t.\tGT%s\n" % (position, position, row.tobytes())
                    )
        pysam.bcftools.view("-Ob", "-o", str(bcf), str(vcf), catch_stdout=False)
    return vcf, bcf


def large_cooler(n_chroms: int = 1, n_bins: int = 50_000) -> Path:
    """Bins of 5 kb, with contacts that fall off as 1 / distance: about 1,000 pixels a bin."""
    path, contacts_per_bin = SCRATCH / f"{n_chroms}x{n_bins}_5kb.cool", 2200

    def pixels() -> Iterator[pd.DataFrame]:
        random = np.random.default_rng(4)
        for chrom, start in itertools.product(range(n_chroms), range(0, n_bins, 2000)):
            rows = np.repeat(np.arange(start, start + 2000), contacts_per_bin)
            columns = rows + (float(n_bins) ** random.random(len(rows))).astype(int) - 1
            cells, counts = np.unique(
                (rows * n_bins + columns)[columns < n_bins], return_counts=True
            )
            first, second = np.array(np.divmod(cells, n_bins)) + chrom * n_bins
            yield pd.DataFrame({"bin1_id": first, "bin2_id": second, "count": counts})

    if not path.exists():
        SCRATCH.mkdir(parents=True, exist_ok=True)
        bins = cooler.binnify(
            pd.Series({f"chr{i + 1}": n_bins * 5000 for i in range(n_chroms)}), 5000
        )
        bins["weight"] = np.random.default_rng(5).lognormal(0, 0.1, len(bins))
        cooler.create_cooler(str(path.with_suffix(".partial")), bins, pixels(), ordered=True)
        path.with_suffix(".partial").rename(path)
    return path
