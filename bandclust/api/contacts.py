"""Trees from Hi-C maps: `bandclust hic`."""

from collections.abc import Iterator, Sequence

from bandclust.api.run import as_list, make_work
from bandclust.core import defaults
from bandclust.core.band import Band
from bandclust.core.build import Bootstrap, Plan, build_trees
from bandclust.core.contacts.settings import HicSettings
from bandclust.core.errors import log
from bandclust.core.regions import Regions
from bandclust.core.threads import Progress, Work
from bandclust.core.trees.cut import Cut
from bandclust.core.trees.tree import Tree
from bandclust.core.units import parse_resolution
from bandclust.io.contacts.reader import MapReader
from bandclust.io.detect import PathLike

_FIRST_AUTO_BAND = 25


def contact_trees(path: PathLike, settings: HicSettings, work: Work) -> Iterator[Tree]:
    reader = MapReader(path, settings, work)
    if settings.transform == "log":
        log.info("--transform log is the published method. For TADs, use --transform oe.")
    parameters = {"command": "hic", **reader.parameters()}
    plan = Plan(parameters, settings.cut, _FIRST_AUTO_BAND, settings.regions, settings.bootstrap)
    return build_trees(reader.chromosomes(work), plan, work)


def stream_contact_trees(
    path: PathLike,
    *,
    band: int | str | None = None,
    resolution: int | str | None = None,
    balance: str = "auto",
    transform: str = "log",
    bins: PathLike | None = None,
    chrom: str | None = None,
    first_bin: int | None = None,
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
    settings = HicSettings(
        band=None if band is None else Band.parse(band),
        resolution=parse_resolution(resolution),
        balance=balance,
        transform=transform,
        bins=bins,
        chrom=chrom,
        first_bin=first_bin,
        regions=Regions(regions),
        bootstrap=Bootstrap.parse(bootstrap, seed, tolerance),
        cut=cut or Cut(),
    )
    return contact_trees(path, settings, make_work(threads, progress))


cluster_contacts = as_list(stream_contact_trees, "cluster_contacts", Tree)
