"""Picks the reader of a contact map."""

from pathlib import Path

from bandclust.core.contacts.settings import ContactSettings
from bandclust.core.errors import UsageError
from bandclust.io.contacts.protocol import ContactMap
from bandclust.io.detect import PathLike, detect, local_path, wrong_format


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


def open_contacts(uri: PathLike, settings: ContactSettings) -> ContactMap:
    resolution, chrom = settings.resolution, settings.chrom
    bins = None if settings.bins is None else local_path(settings.bins)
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
    raise wrong_format(path, found, "contacts")
