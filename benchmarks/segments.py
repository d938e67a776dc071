"""How good the domains are: beside cooltools, on noise, and where they were planted."""

import logging
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cooler
import numpy as np
import pandas as pd

import bandclust
from bandclust import Cut
from benchmarks import peers
from benchmarks.measure import SCRATCH, Row, print_table
from tests.files import random_map, write_cool
from tests.matching import f1, matched

MAPS = {"chr20": ("gm12878_chr20_25kb.cool", 83), "chr2": ("gm12878_chr2_40kb.cool", 38)}
THINNINGS = 5


def thinned(source: Path, seed: int, share: float = 0.05) -> Path:
    path = SCRATCH / f"{source.stem}_{share}_{seed}.cool"
    whole = cooler.Cooler(str(source))
    pixels = whole.pixels()[:]
    pixels["count"] = np.random.default_rng(seed).binomial(pixels["count"], share)
    cooler.create_cooler(
        str(path), whole.bins()[:][["chrom", "start", "end"]], pixels[pixels["count"] > 0]
    )
    cooler.balance_cooler(cooler.Cooler(str(path)), store=True)
    return path


def our_boundaries(path: Path, transform: str, count: int | None) -> np.ndarray:
    (tree,) = bandclust.cluster_contacts(path, transform=transform, band="5Mb")
    return tree.loci.start[bandclust.cut_tree(tree, Cut(k=count and count + 1)).boundaries]


def insulation_boundaries(path: Path, count: int, window_bins: int) -> np.ndarray:
    """The strongest ones, each at the middle of its bin."""
    window, output = window_bins * cooler.Cooler(str(path)).binsize, SCRATCH / "insulation.tsv"
    subprocess.run(
        list(map(str, peers.insulation(path, window, output))), check=True, capture_output=True
    )
    strongest = pd.read_csv(output, sep="\t").nlargest(count, f"boundary_strength_{window}")
    return np.sort((strongest.start + strongest.end) // 2)


def by_chance(every_bin: np.ndarray, count: int, edges: np.ndarray, tolerance: int) -> float:
    random = np.random.default_rng(0)
    draws = (random.choice(every_bin, count, replace=False) for _ in range(200))
    return float(np.mean([matched(drawn, edges, tolerance).mean() for drawn in draws]))


def real_maps() -> Iterator[Row]:
    domains = pd.read_csv(peers.reference("gm12878_domains.bed"), sep="\t", header=None)
    for chrom, (name, count) in MAPS.items():
        source = peers.reference(name)
        size, edges = (
            cooler.Cooler(str(source)).binsize,
            np.unique(domains[domains[0] == chrom][[1, 2]]),
        )
        copies = [thinned(source, seed) for seed in range(THINNINGS)]
        methods = {
            "`log`, fixed count": partial(our_boundaries, transform="log", count=count),
            "`oe`, fixed count": partial(our_boundaries, transform="oe", count=count),
            "cooltools insulation, 5 bins": partial(
                insulation_boundaries, count=count, window_bins=5
            ),
            "cooltools insulation, 10 bins": partial(
                insulation_boundaries, count=count, window_bins=10
            ),
            "`log`, broken stick": partial(our_boundaries, transform="log", count=None),
            "`oe`, noise floor": partial(our_boundaries, transform="oe", count=None),
        }
        every_bin = bandclust.cluster_contacts(source)[0].loci.start
        yield [
            chrom,
            "bins at random",
            count,
            by_chance(every_bin, count, edges, size),
            "",
            "",
            "",
        ]
        for method, find in methods.items():
            if "cooltools" in method and not peers.COOLTOOLS:
                continue
            full, thin = find(source), [find(copy) for copy in copies]
            scores = [f1(full, own, size) for own in thin]
            right = float(matched(full, edges, size).mean()) if len(full) else ""
            again = (
                float(np.mean([matched(full, own, size).mean() for own in thin]))
                if len(full)
                else ""
            )
            yield [
                chrom,
                method,
                len(full),
                right,
                round(np.mean(list(map(len, thin)))),
                again,
                f"{np.mean(scores):.2f} ({min(scores):.2f}-{max(scores):.2f})",
            ]


def simulated_tree(counts: np.ndarray, transform: str, **options: object) -> bandclust.Tree:
    path = SCRATCH / "simulated.cool"
    path.unlink(missing_ok=True)
    return bandclust.cluster_contacts(
        write_cool(path, counts), transform=transform, band=200, **options
    )[0]


def noise() -> Iterator[Row]:
    for depth in (10, 100, 1000):
        maps = [
            random_map([depth, seed], 2000, depth, decay)
            for seed, decay in enumerate([0.5, 0.75, 1, 1.25, 1.5] * 4)
        ]
        log, oe = (
            [len(bandclust.cut_tree(simulated_tree(m, t))) - 1 for m in maps] for t in ("log", "oe")
        )
        yield [f"{depth:,}", f"{min(log)}-{max(log)}", f"{min(oe)}-{max(oe)}", float(np.mean(oe))]


def planted_edges(seed: int, sizes: tuple[int, int]) -> np.ndarray:
    edges = np.cumsum(np.random.default_rng(seed).integers(*sizes, 2000))
    return edges[edges < 2000 - sizes[0]]


def planted() -> Iterator[Row]:
    for depth in (10, 30, 100, 1000):
        row: Row = [f"{depth:,}"]
        for sizes, enrichment in (((10, 60), 3), ((10, 60), 2), ((10, 60), 1.5), ((4, 15), 2)):
            scores = []
            for seed in range(3):
                edges = planted_edges(seed, sizes)
                tree = simulated_tree(
                    random_map([7, seed], 2000, depth, 1, edges, enrichment), "oe"
                )
                scores.append(f1(bandclust.cut_tree(tree).boundaries, edges, 1))
            row.append(float(np.mean(scores)))
        yield row


def support() -> Iterator[Row]:
    edges = planted_edges(0, (10, 60))
    for depth in (10, 100):
        cut = Cut(k=2 * len(edges) + 1)
        tree = simulated_tree(random_map(8, 2000, depth, 1, edges, 2), "oe", bootstrap=50, cut=cut)
        found, shares = (
            tree.merges.boundary[-2 * len(edges) :],
            tree.merges.support[-2 * len(edges) :],
        )
        is_true = matched(found, edges, 1)
        yield [
            depth,
            *(f"{own.mean():.2f} ({len(own)})" for own in (shares[is_true], shares[~is_true])),
        ]


if __name__ == "__main__":
    logging.disable()
    SCRATCH.mkdir(parents=True, exist_ok=True)
    print_table(
        "Pure decay",
        ["Counts on the diagonal", "`log`, broken stick", "`oe`, noise floor", "Its mean"],
        noise(),
    )
    header = [
        "Counts on the diagonal",
        "10-60 bins, 3-fold",
        "2-fold",
        "1.5-fold",
        "4-15 bins, 2-fold",
    ]
    print_table("Planted domains, F1", header, planted())
    print_table(
        "Support",
        ["Counts on the diagonal", "True boundaries (number)", "Spurious ones (number)"],
        support(),
    )
    if not peers.reference(""):
        sys.exit("For the real data, set BANDCLUST_SHARED.")
    print_table(
        "Real maps",
        ["Map", "Method", "Boundaries", "Right", "Boundaries, thinned", "Again", "F1 (range)"],
        real_maps(),
    )
