"""What an input holds, before any work: `bandclust info`."""

import math
from dataclasses import dataclass, field

from bandclust.api.run import make_work
from bandclust.core.band import Band
from bandclust.core.contacts import stream as contact_stream
from bandclust.core.contacts.settings import ContactSettings
from bandclust.core.defaults import LD_BAND
from bandclust.core.errors import UsageError
from bandclust.core.genotypes import stream as genotype_stream
from bandclust.core.threads import estimate_memory
from bandclust.core.units import parse_resolution
from bandclust.io.contacts.open import list_resolutions, open_contacts, split_uri
from bandclust.io.detect import PathLike, Paths, local_paths, one_or_more, wrong_format
from bandclust.io.formats import FORMATS
from bandclust.io.genotypes.open import input_format, open_genotypes

_WORKSPACE_BYTES = 200_000_000  # for reading or dosages, on up to 8 threads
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


@dataclass(frozen=True)
class InfoSettings:
    band: Band | None = None
    resolution: int | None = None
    bins: PathLike | None = None


def _megabytes(data_bytes: float, n_loci: int) -> int:
    return math.ceil(estimate_memory(data_bytes + _WORKSPACE_BYTES, n_loci) / 1e6)


def _mean_width(band: Band, n_loci: int, length: int | None) -> int:
    if band.base_pairs is not None:
        per_base = n_loci / length if length else _DENSE_VARIANTS_PER_BASE
        return min(math.ceil(band.base_pairs * per_base), n_loci)
    return n_loci if band.width is None else min(band.width.value, n_loci)


def _describe_genotypes(path: Paths, band: Band) -> InputInfo:
    file = open_genotypes(local_paths(path), make_work(None).threads)
    n_samples, has_dosages = len(file.samples.names), file.default_field() == "DS"
    chromosomes = []
    for chrom, (n_loci, length) in file.chromosome_sizes().items():
        width = _mean_width(band, n_loci, length)
        held = genotype_stream.bytes_held(n_loci, n_samples, has_dosages, band, width)
        chromosomes.append(ChromosomeInfo(chrom, n_loci, length, _megabytes(held, n_loci)))
    return InputInfo("ld", file.format, chromosomes, file.samples.names)


def _describe_contacts(path: PathLike, settings: InfoSettings) -> InputInfo:
    offered = list_resolutions(path)
    resolution = settings.resolution or min(offered, default=None)
    contacts = open_contacts(
        path, ContactSettings(resolution=resolution, bins=settings.bins), make_work(1)
    )
    chromosomes = []
    for chrom, bins in contacts.bins.items():
        if n_loci := len(bins.start):
            held = contact_stream.bytes_held(bins, settings.band, contacts.count_pixels(chrom))
            length = int(bins.end[-1])
            chromosomes.append(ChromosomeInfo(chrom, n_loci, length, _megabytes(held, n_loci)))
            resolution = bins.size
    resolutions = offered or ([resolution] if resolution else [])
    return InputInfo(
        "hic", contacts.format, chromosomes, [], resolution, resolutions, contacts.weight_columns
    )


def describe(path: Paths, settings: InfoSettings) -> InputInfo:
    first, *others = one_or_more(path)
    file = split_uri(first)[0]
    found = input_format(file)
    if "genotypes" in FORMATS[found].holds:
        return _describe_genotypes(path, settings.band or Band.parse(LD_BAND))
    if "contacts" in FORMATS[found].holds:
        if others:
            raise UsageError("give one contact map at a time")
        return _describe_contacts(first, settings)
    raise wrong_format(file, found, "genotypes", "contacts")


def describe_input(
    path: Paths,
    *,
    band: int | str | None = None,
    resolution: int | str | None = None,
    bins: PathLike | None = None,
) -> InputInfo:
    """The chromosomes of a genotype file or a contact map, in the order that a run takes them."""
    width = None if band is None else Band.parse(band)
    return describe(path, InfoSettings(width, parse_resolution(resolution), bins))
