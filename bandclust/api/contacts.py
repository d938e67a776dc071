"""Trees from Hi-C maps: `bandclust hic`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bandclust.api.run import as_list, checked_cut, make_work
from bandclust.core import defaults
from bandclust.core.arrays import Floats
from bandclust.core.band import Band
from bandclust.core.build import Bootstrap, Plan, build_trees
from bandclust.core.contacts.counts import Contacts
from bandclust.core.contacts.stream import (
    band_in_bins,
    collect_contacts,
    usable_weights,
    weights_divide,
)
from bandclust.core.errors import InputError, listing, log, require_choice
from bandclust.core.regions import Regions
from bandclust.core.similarity import Chromosome
from bandclust.core.threads import Progress, Work
from bandclust.core.trees.cut import Cut
from bandclust.core.trees.tree import Tree
from bandclust.core.units import Length
from bandclust.io.contacts.protocol import ContactMap, open_contacts
from bandclust.io.detect import PathLike, local_path

_FIRST_AUTO_BAND = 25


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


def read_contacts(
    source: PathLike,
    options: Mapping[str, Any],
    regions: Regions,
    bins: PathLike | None,
    work: Work,
) -> tuple[dict[str, Any], Iterator[Chromosome]]:
    """The options as they are recorded in a tree, and the chromosomes. Either form is taken."""
    band = None if options["band"] is None else Band.parse(options["band"])
    resolution, transform = options["resolution"], options["transform"]
    resolution = None if resolution is None else Length.parse(resolution, "--resolution").value
    contacts = open_contacts(
        source, resolution, None if bins is None else local_path(bins), options["chrom"]
    )
    regions.resolve(source, contacts.bins)
    column = _weight_column(contacts, options["balance"], source)
    weights = _multipliers(contacts, column, regions, source) if column else {}

    if transform == "oe" and not column:
        log.warning(
            "without weights, uneven coverage can pass for boundaries. Balance the map if you can."
        )

    def chromosomes() -> Iterator[Chromosome]:
        has_warned = transform == "none"
        for chrom, own in contacts.bins.items():
            if not (wanted := regions.overlap(chrom, own.start, own.end)).any():
                continue
            pixels, reading = contacts.pixels(chrom, work.threads), work.on(f"{chrom}, reading")
            chromosome = collect_contacts(
                own, pixels, weights.get(chrom), wanted, band_in_bins(band, own), transform, reading
            )
            assert isinstance(chromosome.similarity, Contacts)
            if not (has_warned or chromosome.similarity.whole_counts):
                has_warned = True
                log.warning(
                    f"the values of {source} are not counts (not whole numbers), which --transform "
                    f"{transform} expects. Give raw counts if you have them, or try "
                    "--transform none."
                )
            yield chromosome

    size = next((own.size for own in contacts.bins.values()), None)
    recorded = {"command": "hic", **options, "band": band and str(band), "resolution": size}
    return recorded | {"balance": column or "none"}, chromosomes()


def stream_contact_trees(
    path: PathLike,
    *,
    band: int | str | None = None,
    resolution: int | str | None = None,
    balance: str = "auto",
    transform: str = "log",
    bins: PathLike | None = None,
    chrom: str | None = None,
    regions: str | Sequence[str] = (),
    bootstrap: int = 0,
    seed: int = 0,
    tolerance: int | str = defaults.HIC_TOLERANCE,
    cut: Cut | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Iterator[Tree]:
    """Clusters the bins of a contact map, yielding each chromosome's tree as soon as it is built.

    The arguments are the options of `bandclust hic`. `cut` matters only to `band="auto"` and
    `bootstrap`. `progress` gets a label and a fraction.
    """
    require_choice("--transform", transform, defaults.TRANSFORMS)
    cut = checked_cut(cut, has_noise_floor=transform == "oe")
    work, wanted = make_work(threads, progress), Regions(regions)
    resampling = Bootstrap.of(bootstrap, seed, tolerance, same_draws_everywhere=False)
    options = {
        "band": band,
        "resolution": resolution,
        "balance": balance,
        "transform": transform,
        "chrom": chrom,
    }
    parameters, chromosomes = read_contacts(path, options, wanted, bins, work)
    plan = Plan(parameters, cut, _FIRST_AUTO_BAND, wanted, resampling)
    return build_trees(chromosomes, plan, work)


cluster_contacts = as_list(stream_contact_trees, "cluster_contacts")
