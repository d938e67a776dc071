"""What an input holds, before any work: `bandclust info`."""

import math
from dataclasses import dataclass, field

from bandclust.core.band import Band, row_widths
from bandclust.core.contacts.stream import band_in_bins
from bandclust.core.defaults import LD_BAND
from bandclust.core.genotypes.planes import row_bytes
from bandclust.core.threads import estimate_memory
from bandclust.core.units import Length
from bandclust.io.contacts.protocol import list_resolutions, open_contacts, split_uri
from bandclust.io.detect import PathLike, detect, is_stream, local_path, wrong_format
from bandclust.io.genotypes.protocol import fileset_of, open_genotypes

_WORKSPACE_BYTES = 200_000_000  # for the noise floor or dosages, on up to 8 threads
_DENSE_VARIANTS_PER_BASE = 0.01


@dataclass(frozen=True)
class ChromosomeInfo:
    """`n_loci` is before filters. `memory_mb` is an estimate for clustering this one alone."""

    chrom: str
    n_loci: int
    length: int | None
    memory_mb: int


@dataclass(frozen=True)
class InputInfo:
    """`command` is `ld` or `hic`. Bins and memory are for `resolution`."""

    command: str
    format: str
    chromosomes: list[ChromosomeInfo]
    samples: list[str] = field(default_factory=list)
    resolution: int | None = None
    resolutions: list[int] = field(default_factory=list)
    weight_columns: list[str] = field(default_factory=list)


def _megabytes(data_bytes: float, n_loci: int) -> int:
    return math.ceil(estimate_memory(data_bytes + _WORKSPACE_BYTES, n_loci) / 1e6)


def _describe_genotypes(path: PathLike, band: Band) -> InputInfo:
    file = open_genotypes(local_path(path))
    n_samples, has_dosages = len(file.samples.names), file.default_field() == "DS"
    chromosomes = []
    for chrom, (n_loci, length) in file.chromosome_sizes().items():
        width = n_loci if band.width is None else min(band.width.value, n_loci)
        if band.base_pairs is not None:
            per_base = n_loci / length if length else _DENSE_VARIANTS_PER_BASE
            width = min(math.ceil(band.base_pairs * per_base), n_loci)
        per_variant = 2 * n_samples if has_dosages else row_bytes(n_samples)
        held = per_variant * n_loci
        if band.auto:
            held += 8 * min(n_loci, 4 * LD_BAND) * n_loci * has_dosages
        elif has_dosages or (8 * width < per_variant and band.base_pairs is None):
            held = 8 * width * n_loci + per_variant * min(n_loci, 4 * width + 2048)
        chromosomes.append(ChromosomeInfo(chrom, n_loci, length, _megabytes(held, n_loci)))
    return InputInfo("ld", file.format, chromosomes, file.samples.names)


def _describe_contacts(
    path: PathLike, band: Band | None, resolution: int | None, bins: PathLike | None
) -> InputInfo:
    offered = list_resolutions(path)
    resolution = resolution or min(offered, default=None)
    contacts = open_contacts(path, resolution, None if bins is None else local_path(bins), None)
    chromosomes = []
    for chrom, own in contacts.bins.items():
        if n_loci := len(own.start):
            n_pixels = int(row_widths(band_in_bins(band, own).reach(own.start)).sum())
            stored = contacts.count_pixels(chrom)
            held = (24 if band and band.auto else 12) * (
                n_pixels if stored is None else min(n_pixels, stored)
            )
            chromosomes.append(
                ChromosomeInfo(chrom, n_loci, int(own.end[-1]), _megabytes(held, n_loci))
            )
            resolution = own.size
    resolutions = offered or ([resolution] if resolution else [])
    return InputInfo(
        "hic", contacts.format, chromosomes, [], resolution, resolutions, contacts.weight_columns
    )


def describe_input(
    path: PathLike,
    *,
    band: int | str | None = None,
    resolution: int | str | None = None,
    bins: PathLike | None = None,
) -> InputInfo:
    """The chromosomes of a genotype file or a contact map, in the order that a run takes them."""
    file, width = split_uri(path)[0], None if band is None else Band.parse(band)
    found = "vcf" if is_stream(file) else "bed" if fileset_of(file) else detect(file)
    if found in ("vcf", "bcf", "bed"):
        return _describe_genotypes(path, width or Band.parse(LD_BAND))
    if found not in ("hdf5", "juicer", "text"):
        raise wrong_format(file, found, "a genotype file or a contact map")
    size = None if resolution is None else Length.parse(resolution, "--resolution").value
    return _describe_contacts(path, width, size, bins)
