"""How good the domains of real maps are, beside cooltools and chance. Matching is one to one."""

import functools
import itertools
import logging
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import cooler
import numpy as np
import pandas as pd

import bandclust
from benchmarks import peers
from benchmarks.measure import SCRATCH, Row, print_table
from tests.matching import f1, matched

GM12878 = [
    ("gm12878_chr20_25kb.cool", "chr20"),
    ("gm12878_chr2_40kb.cool", "chr2"),
    ("gm12878_chr21_10kb.cool", "chr21"),
    ("gm12878_library1_50kb.cool", "chr21"),
    ("gm12878_library2_50kb.cool", "chr21"),
]
LIBRARIES = [name for name, _ in GM12878[3:]]
HCT116 = [f"hct116_r{i}_100kb.cool" for i in range(1, 7)]
WINDOWS = (5, 10)
THINNINGS = 5


@functools.cache
def copy_of(name: str, share: float = 1, seed: int = 0) -> Path:
    """With that share of the contacts, and balanced by cooler."""
    path = SCRATCH / f"{share}_{seed}_{name}"
    whole = cooler.Cooler(str(peers.reference(name)))
    pixels = whole.pixels()[:]
    pixels["count"] = np.random.default_rng(seed).binomial(pixels["count"], share)
    bins = whole.bins()[:][["chrom", "start", "end"]]
    cooler.create_cooler(str(path), bins, pixels[pixels["count"] > 0])
    cooler.balance_cooler(cooler.Cooler(str(path)), cis_only=True, store=True)
    return path


def bin_size(name: str) -> int:
    return cooler.Cooler(str(peers.reference(name))).binsize


@functools.cache
def tree_of(path: Path, chrom: str, transform: str = "oe", balance: str = "auto") -> bandclust.Tree:
    return bandclust.cluster_contacts(path, regions=chrom, transform=transform, balance=balance)[0]


def ours(path: Path, chrom: str, **options: str) -> np.ndarray:
    tree = tree_of(path, chrom, **options)
    return tree.loci.start[bandclust.cut_tree(tree).boundaries]


@functools.cache
def _insulation_table(path: Path) -> pd.DataFrame:
    output, size = SCRATCH / "insulation.tsv", cooler.Cooler(str(path)).binsize
    command = peers.insulation(path, [window * size for window in WINDOWS], output)
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    table = pd.read_csv(output, sep="\t")
    return table.rename(columns={f"boundary_strength_{w * size}": w for w in WINDOWS})


def insulation(path: Path, chrom: str, window: int, count: int) -> np.ndarray:
    """The strongest boundaries, each at the middle of its bin."""
    table = _insulation_table(path)
    strongest = table[table.chrom == chrom].dropna(subset=window).nlargest(count, window)
    return np.sort((strongest.start + strongest.end) // 2)


def at_random(tree: bandclust.Tree, count: int) -> Iterator[np.ndarray]:
    random = np.random.default_rng(count)
    return (random.choice(tree.loci.start, count, replace=False) for _ in range(200))


def with_mean(label: str, rows: list[Row]) -> list[Row]:
    columns = list(zip(*rows, strict=True))[1:]
    return [
        *rows,
        [label, *(float(np.mean(c)) if isinstance(c[0], float) else "" for c in columns)],
    ]


def published_edges() -> list[Row]:
    files = ("gm12878_domains.bed", "gm12878_chr21_domains.bed")
    domains = pd.concat(pd.read_csv(peers.reference(f), sep="\t", header=None) for f in files)
    rows = []
    for name, chrom in GM12878:
        path, edges = peers.reference(name), np.unique(domains[domains[0] == chrom][[1, 2]])
        found = ours(path, chrom)
        others = [
            [ours(copy_of(name), chrom, transform="log")],
            *(
                [insulation(copy_of(name), chrom, w, len(found))]
                for w in WINDOWS
                if peers.COOLTOOLS
            ),
            at_random(tree_of(path, chrom), len(found)),
        ]
        shares = [
            float(np.mean([matched(own, edges, bin_size(name)).mean() for own in calls]))
            for calls in ([found], *others)
        ]
        rows.append([f"`{Path(name).stem}`", len(found), *shares])
    return with_mean("Mean", rows)


def agreement(label: str, pairs: list[tuple[Path, Path, str]]) -> Row:
    """The mean F1 of pairs of maps. The peer and chance give as many boundaries as we do."""
    rows = []
    for *paths, chrom in pairs:
        found, size = [ours(path, chrom) for path in paths], cooler.Cooler(str(paths[0])).binsize
        balanced = [path if path.is_relative_to(SCRATCH) else copy_of(path.name) for path in paths]
        peer = [
            f1(
                *(
                    insulation(p, chrom, w, len(own))
                    for p, own in zip(balanced, found, strict=True)
                ),
                size,
            )
            for w in WINDOWS
            if peers.COOLTOOLS
        ]
        drawn = at_random(tree_of(paths[1], chrom), len(found[1]))
        chance = np.mean([f1(found[0], own, size) for own in drawn])
        rows.append([*map(len, found), f1(*found, size), *peer, chance])
    n_first, n_second, *scores = np.mean(rows, axis=0).tolist()
    return [label, f"{n_first:.0f}, {n_second:.0f}", *scores]


def replicates() -> Iterator[Row]:
    libraries = list(map(peers.reference, LIBRARIES))
    yield agreement("Two GM12878 libraries", [(*libraries, c) for c in ("chr21", "chr22")])
    for label, names in (
        ("HCT116 replicates 1-3", HCT116[:3]),
        ("HCT116 replicates 4-6", HCT116[3:]),
    ):
        pairs = itertools.combinations(map(peers.reference, names), 2)
        yield agreement(label, [(*pair, "chr22") for pair in pairs])
    for name, chrom in GM12878[:2]:
        pairs = [(peers.reference(name), copy_of(name, 0.05, s), chrom) for s in range(THINNINGS)]
        yield agreement(f"{chrom}, and 5% of its contacts", pairs)


def balancing() -> list[Row]:
    rows = []
    hct116 = [(name, "chr22") for name in HCT116[::3]]
    imr90 = [(f"imr90_{chrom}_40kb.cool", chrom) for chrom in ("chr2", "chrX")]
    for name, chrom in [*GM12878, *hct116, *imr90]:
        theirs, own, raw = (
            ours(copy_of(name), chrom, balance=b) for b in ("weight", "ice", "none")
        )
        rows.append([f"`{Path(name).stem}`", *(f1(x, theirs, bin_size(name)) for x in (own, raw))])
    return with_mean("Mean", rows)


def worm() -> Iterator[Row]:
    published = pd.read_csv(peers.reference("worm_chrX_boundaries.bed"), sep="\t", header=None)
    path, middles = peers.reference("worm_chrX_10kb.matrix.gz"), (published[1] + published[2]) // 2
    found = ours(path, "chrX")
    drawn = at_random(tree_of(path, "chrX"), len(found))
    chance = float(np.mean([matched(middles, own, 35_000).sum() for own in drawn]))
    yield [len(found), int(matched(middles, found, 35_000).sum()), chance]


if __name__ == "__main__":
    if not peers.reference(""):
        sys.exit("Set BANDCLUST_SHARED to the folder of real data.")
    logging.disable()
    SCRATCH.mkdir(parents=True, exist_ok=True)
    peer = [f"Insulation, {window} bins" for window in WINDOWS if peers.COOLTOOLS]
    print_table("The worm", ["Boundaries", "Of the published 17", "By chance"], worm())
    print_table(
        "At a published edge",
        ["Map", "Boundaries", "`oe`", "`log`", *peer, "Chance"],
        published_edges(),
    )
    print_table("Agreement, F1", ["Maps", "Boundaries", "`oe`", *peer, "Chance"], replicates())
    print_table(
        "Beside cooler's weights, F1", ["Map", "`--balance ice`", "`--balance none`"], balancing()
    )
