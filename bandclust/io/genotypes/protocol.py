"""What every reader of genotypes offers."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from bandclust.core.arrays import Ints
from bandclust.core.errors import InputError
from bandclust.core.genotypes.stream import VariantBlock
from bandclust.core.regions import Regions
from bandclust.io.detect import detect, is_stream, wrong_format
from bandclust.io.genotypes.samples import Samples

BLOCK_BYTES = 2**21
_FILESETS = ((".bed", ".bim", ".fam"), (".pgen", ".pvar", ".psam"))


@dataclass(frozen=True, eq=False)
class Request:
    regions: Regions
    samples: Ints | None = None
    field: str = "GT"
    phased: bool = False
    pass_only: bool = False
    ploidy: int | None = None
    threads: int = 1


class GenotypeFile(Protocol):
    format: str
    samples: Samples

    def default_field(self) -> str:
        """GT, or DS if that is all there is."""

    def chromosome_sizes(self) -> dict[str, tuple[int, int | None]]:
        """The variants and, if known, the length of each, in the order that `blocks` gives them."""

    def blocks(self, request: Request) -> Iterator[VariantBlock]:
        """Each chromosome in one run of blocks, in order of position."""


def fileset_of(path: Path) -> list[Path] | None:
    """The three PLINK files that a name of any one, or their prefix, stands for."""
    for suffixes in _FILESETS:
        if path.suffix in suffixes and (path.suffix != suffixes[0] or not path.is_file()):
            return [path.with_suffix(suffix) for suffix in suffixes]
        if not path.is_file() and (first := Path(f"{path}{suffixes[0]}")).is_file():
            return fileset_of(first) or [first.with_suffix(suffix) for suffix in suffixes]
    if path.is_file() and (found := detect(path)) in ("bed", "pgen"):
        choices = _FILESETS if found == "bed" else _FILESETS[::-1]
        tables = [[path.with_suffix(suffixes[i]) for suffixes in choices] for i in (1, 2)]
        return [path, *(next(filter(Path.exists, names), names[0]) for names in tables)]
    return None


def unphased_error(source: object, chrom: str, position: int, sample: str) -> InputError:
    return InputError(
        f"{source}: {sample} is an unphased heterozygote at {chrom}:{position}. "
        "--stat r2-phased needs a phased file: phase it, or use --stat r2 or r2-ml."
    )


def open_genotypes(path: Path) -> GenotypeFile:
    fileset = None if is_stream(path) else fileset_of(path)
    found = "vcf" if is_stream(path) else detect(fileset[0] if fileset else path)
    if found in ("vcf", "bcf"):
        from bandclust.io.genotypes.vcf import VcfFile

        return VcfFile(path, found)
    if fileset and found == "bed":
        from bandclust.io.genotypes.plink1 import BedFile

        return BedFile(*fileset)
    if fileset and found == "pgen":
        from bandclust.io.genotypes.plink2 import PgenFile

        return PgenFile(*fileset)
    raise wrong_format(fileset[0] if fileset else path, found, "a VCF, BCF, .bed or .pgen")
