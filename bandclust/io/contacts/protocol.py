"""What every reader of contact maps offers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from bandclust.core.arrays import Floats
from bandclust.core.contacts.stream import Bins
from bandclust.core.errors import InputError, UsageError, listing
from bandclust.core.rows import Entries
from bandclust.core.units import format_distance
from bandclust.io.detect import PathLike, detect, local_path, wrong_format


@dataclass(frozen=True, eq=False)
class Weights:
    by_chrom: dict[str, Floats]
    divide: bool | None  # None if the file does not say
    unconverged: Sequence[str] = ()


class ContactMap(Protocol):
    format: str
    bins: dict[str, Bins]
    weight_columns: list[str]

    def weights(self, column: str) -> Weights: ...

    def count_pixels(self, chrom: str) -> int | None:
        """An upper bound, if the file has one at hand."""

    def pixels(self, chrom: str, threads: int) -> Iterator[Entries]:
        """The chromosome's upper triangle in order, its bins numbered from 0."""


def pick_resolution(path: Path, offered: Sequence[int | None], wanted: int | None) -> int | None:
    if wanted in offered or (wanted is None and len(offered) == 1):
        return offered[0] if wanted is None else wanted
    names = listing((format_distance(size) if size else "variable bins" for size in offered), 30)
    problem = (
        f"has no resolution {format_distance(wanted)}" if wanted else "has several resolutions"
    )
    raise InputError(f"{path} {problem}. Give --resolution with one of: {names}")


def split_uri(uri: PathLike) -> tuple[Path, str | None]:
    """A file, and the HDF5 group after `::`."""
    whole = local_path(uri)
    name, separator, group = str(uri).partition("::")
    return (whole, None) if whole.is_file() or not separator else (Path(name), group or "/")


def list_resolutions(uri: PathLike) -> list[int]:
    """Empty for a file without a choice of them."""
    path, group = split_uri(uri)
    found = detect(path)
    if found == "hdf5" and not group:
        from bandclust.io.contacts.cooler import cooler_resolutions

        return cooler_resolutions(path)
    if found == "juicer":
        from bandclust.io.contacts.juicer import juicer_resolutions

        return juicer_resolutions(path)
    return []


def open_contacts(
    uri: PathLike, resolution: int | None, bins: Path | None, chrom: str | None
) -> ContactMap:
    path, group = split_uri(uri)
    found = detect(path)
    if found != "text" and (bins or chrom):
        raise UsageError(f"--bins and --chrom go with triplet text, which {path} is not.")
    if found == "hdf5":
        from bandclust.io.contacts.cooler import Cooler

        return Cooler(path, group, resolution)
    if group:
        raise UsageError(f"{path} is not a cooler, so it takes no `::`. Use --resolution.")
    if found == "juicer":
        from bandclust.io.contacts.juicer import JuicerMap

        return JuicerMap(path, resolution)
    if found == "text":
        from bandclust.io.contacts.triplets import TripletMap

        return TripletMap(path, resolution, bins, chrom)
    raise wrong_format(path, found, "a cooler, a Juicer map or triplet text")
