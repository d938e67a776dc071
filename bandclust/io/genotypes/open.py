"""Picks the reader of a genotype file."""

from pathlib import Path

from bandclust.io.detect import detect, is_stream, wrong_format
from bandclust.io.genotypes.protocol import GenotypeFile

_FILESETS = ((".bed", ".bim", ".fam"), (".pgen", ".pvar", ".psam"))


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


def input_format(path: Path) -> str:
    """As `detect`, but for a pipe and for any name of a PLINK fileset too."""
    if is_stream(path):
        return "vcf"
    fileset = fileset_of(path)
    return detect(fileset[0] if fileset else path)


def is_pair_table(path: Path) -> bool:
    return path.is_file() and detect(path) == "ld"


def open_genotypes(path: Path) -> GenotypeFile:
    found = input_format(path)
    if found in ("vcf", "bcf"):
        from bandclust.io.genotypes.vcf import VcfFile

        return VcfFile(path, found)
    fileset = fileset_of(path)
    if fileset and found == "bed":
        from bandclust.io.genotypes.plink1 import BedFile

        return BedFile(*fileset)
    if fileset and found == "pgen":
        from bandclust.io.genotypes.plink2 import PgenFile

        return PgenFile(*fileset)
    raise wrong_format(fileset[0] if fileset else path, found, "genotypes")
