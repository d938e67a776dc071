"""Boundaries that change between conditions: `bandclust diff`."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from bandclust.api.results import run_suffixes
from bandclust.api.run import make_work
from bandclust.core import defaults
from bandclust.core.band import Band
from bandclust.core.contacts.differences import Differences, Testing, find_differences
from bandclust.core.contacts.settings import DiffSettings
from bandclust.core.errors import InputError, UsageError, listing, log
from bandclust.core.regions import Regions
from bandclust.core.threads import Progress, Work
from bandclust.core.units import Length, parse_resolution
from bandclust.io.contacts.replicates import Replicates, map_name
from bandclust.io.detect import PathLike, Paths, one_or_more
from bandclust.io.results.diff_files import read_sums, store_sums, write_tests
from bandclust.io.results.diff_layout import CHANGES_FIGURE
from bandclust.io.results.output_set import OutputSet

_GLOBAL_CHANGE = 1.15  # a ratio of mean strengths that alone makes many boundaries differ
_SHALLOW = 20
_ENOUGH_TO_JUDGE = 10


def map_differences(
    a: Paths, b: Paths, settings: DiffSettings, testing: Testing, work: Work
) -> Differences:
    sides = {"a": one_or_more(a), "b": one_or_more(b)}
    maps = Replicates([*sides["a"], *sides["b"]], settings, work)
    sums = list(maps.sums())
    names = {side: list(map(map_name, sources)) for side, sources in sides.items()}
    return find_differences(sums, {"command": "diff", **names, **maps.parameters()}, testing)


def diff_contacts(
    a: Paths,
    b: Paths,
    *,
    window: int | str = defaults.DIFF_WINDOW,
    fdr: float = defaults.DIFF_FDR,
    remove_global: bool = False,
    band: int | str | None = None,
    resolution: int | str | None = None,
    balance: str = "auto",
    bins: PathLike | None = None,
    chrom: str | None = None,
    first_bin: int | None = None,
    regions: str | Sequence[str] = (),
    threads: int | None = None,
    progress: Progress | None = None,
) -> Differences:
    """Tests which boundaries change in strength from the maps `a` to the maps `b`.

    Each side is one map or a list of replicates. The rest are the options of `bandclust diff`.
    """
    settings = DiffSettings(
        window=Length.parse(window, "--window"),
        band=None if band is None else Band.parse(band),
        resolution=parse_resolution(resolution),
        balance=balance,
        bins=bins,
        chrom=chrom,
        first_bin=first_bin,
        regions=Regions(regions),
    )
    return map_differences(
        a, b, settings, Testing(fdr, remove_global), make_work(threads, progress)
    )


def read_differences(
    prefixes: Paths, *, fdr: float | None = None, remove_global: bool | None = None
) -> Differences:
    """Reads an earlier `diff`, or the parts of one, which are then tested together.

    `fdr` and `remove_global` are by default those of the first part.
    """
    parts = list(map(read_sums, names := one_or_more(prefixes)))
    first = parts[0][1]
    for name, (_, own) in zip(names, parts, strict=True):
        if odd := [
            key for key in first if own[key] != first[key] and key not in ("fdr", "remove_global")
        ]:
            raise UsageError(
                f"{name} cannot be gathered with {names[0]}: it has another {listing(odd)}."
            )
    sums = [one for own, _ in parts for one in own]
    if repeated := [
        chrom for chrom, count in Counter(one.chrom for one in sums).items() if count > 1
    ]:
        raise InputError(f"{listing(repeated)} is in more than one of the parts. Give each once.")
    testing = Testing(
        first["fdr"] if fdr is None else fdr,
        first["remove_global"] if remove_global is None else remove_global,
    )
    return find_differences(sums, first, testing)


def _warn_of_the_maps(found: Differences) -> None:
    labels, n_a = [label for label, _ in found.maps], len(found.parameters["a"])
    depths, means = np.array(found.n_contacts), found.mean_strengths
    if shallow := [
        label
        for label, depth in zip(labels, depths, strict=True)
        if _SHALLOW * depth < depths.max()
    ]:
        log.warning(f"{listing(shallow)} has under a twentieth of the contacts of the deepest map")
    if len(found) < _ENOUGH_TO_JUDGE or found.parameters["remove_global"] or found.is_exploratory:
        return
    sides = {"a": means[:n_a], "b": means[n_a:]}
    weaker, stronger = sorted(sides, key=lambda side: sides[side].mean())
    if sides[stronger].mean() > _GLOBAL_CHANGE * sides[weaker].mean():
        log.warning(
            f"boundaries are weaker in {weaker} on the whole ({sides[weaker].mean():.2f} beside "
            f"{sides[stronger].mean():.2f}). For those that change beyond that, give "
            "--remove-global."
        )
    if uneven := [side for side, own in sides.items() if own.max() > _GLOBAL_CHANGE * own.min()]:
        log.warning(
            f"the replicates of {' and '.join(uneven)} differ in their mean strength, which can "
            "add false discoveries. Look for a poor library, or give --remove-global."
        )


def _review(found: Differences, allow_empty: bool) -> None:
    if not len(found):
        problem = (
            "nothing to test: no map has a boundary among the bins that all of them cover. A "
            "shallow map needs a coarser resolution."
        )
        if not allow_empty:
            raise InputError(problem)
        log.warning(problem)
        return
    if bare := [own.chrom for own in found.sums if not len(own.start)]:
        log.warning(
            f"no boundary to test on {listing(bare, 30)}: too few shared bins, or no domains"
        )
    if found.is_exploratory:
        log.warning(
            "with one map a side this is exploratory: the boundaries are ranked, but nothing "
            "tells a change from the scatter of replicates, so there are no q-values"
        )
    _warn_of_the_maps(found)


def write_found(
    find: Callable[[], Differences],
    prefix: PathLike,
    inputs: Iterable[PathLike],
    allow_empty: bool,
    draw: Callable[[Differences], bytes] | None = None,
) -> tuple[Differences, list[Path]]:
    """`find` is called once the folder has proved writable."""
    with OutputSet(prefix, run_suffixes(prefix, writes_diff=True), inputs) as files:
        _review(found := find(), allow_empty)
        write_tests(files, found)
        if draw and len(found):
            files.open(CHANGES_FIGURE).write([draw(found)])
        store_sums(files, found)
        return found, files.commit()


def write_differences(
    differences: Differences,
    prefix: PathLike,
    *,
    inputs: Iterable[PathLike] = (),
    allow_empty: bool = False,
) -> list[Path]:
    """Writes the files of `bandclust diff` under `prefix`, and returns their paths."""
    return write_found(lambda: differences, prefix, inputs, allow_empty)[1]
