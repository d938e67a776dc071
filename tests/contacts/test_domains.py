"""The noise floor and boundary support, on maps whose truth is known."""

import numpy as np
import pytest

import bandclust
from tests.files import CONTACTS, FILESET, ROOT, contents, random_map, table, write_bed, write_cool
from tests.matching import matched


def boundaries(tmp_path, counts):
    (tree,) = bandclust.cluster_contacts(
        write_cool(tmp_path / "in.cool", counts), transform="oe", band=200
    )
    segments = bandclust.cut_tree(tree)
    assert segments.method == "noise-floor"
    return segments.boundaries


@pytest.mark.parametrize(("depth", "decay"), [(10, 0.6), (10, 1.5), (1000, 1)])
def test_pure_decay_has_next_to_no_boundaries(tmp_path, depth, decay):
    assert len(boundaries(tmp_path, random_map(1, 2000, depth, decay))) <= 5


@pytest.mark.parametrize(("depth", "enrichment"), [(30, 2), (1000, 1.5)])
def test_planted_domains_are_recovered(tmp_path, depth, enrichment):
    edges = np.cumsum(np.random.default_rng(2).integers(10, 40, 35))
    found = boundaries(tmp_path, random_map(2, edges[-1] + 20, depth, 1, edges, enrichment))
    assert min(matched(found, edges, 1).mean(), matched(edges, found, 1).mean()) >= 0.9


def test_the_noise_floor_is_stored_and_needs_an_oe_tree(cli):
    cli("hic", CONTACTS, "--transform", "oe", "-t", 1, "-o", "oe")
    cli("cut", "oe", "-o", "again")
    assert contents("again", ["segments.tsv"]) == contents("oe", ["segments.tsv"])
    cli("cut", "oe", "--k-max", 7, "-o", "few")
    assert table("few.choices.tsv").k.tolist() == [7, 7]
    cli("hic", CONTACTS, "-o", "log")
    assert "--transform oe" in cli("cut", "log", "--method", "noise-floor", "-o", "log", code=2).err


def test_true_domain_boundaries_get_more_support_than_spurious_ones(tmp_path):
    edges = np.arange(30, 300, 30)
    path = write_cool(tmp_path / "in.cool", random_map(3, 300, 40, 1, edges, 2.5))
    (tree,) = bandclust.cluster_contacts(
        path, transform="oe", bootstrap=20, cut=bandclust.Cut(k=20)
    )
    support, is_true = (
        tree.merges.support[-19:],
        matched(tree.merges.boundary[-19:], edges, 1),
    )
    assert support[is_true].min() >= 0.95
    assert support[~is_true].mean() < 0.7


def test_true_block_boundaries_get_more_support_than_spurious_ones(tmp_path):
    random = np.random.default_rng(4)
    founders = np.repeat(random.integers(0, 3, (10, 200)), 25, axis=0)
    counts = np.where(
        random.random(founders.shape) < 0.3, random.integers(0, 3, founders.shape), founders
    )
    (tree,) = bandclust.cluster_genotypes(
        write_bed(tmp_path / "in", counts), bootstrap=20, tolerance=0, cut=bandclust.Cut(k=20)
    )
    support, is_true = tree.merges.support[-19:], tree.merges.boundary[-19:] % 25 == 0
    assert support[is_true].tolist() == [1] * 9
    assert support[~is_true].mean() < 0.5


@pytest.mark.parametrize(
    "command",
    [
        ["ld", FILESET],
        ["ld", ROOT / "test_data/genotypes.vcf.gz", "--stat", "r2-phased", "--band", "auto"],
        ["hic", CONTACTS, "--transform", "oe", "-k", 60],
    ],
)
def test_support_depends_on_the_seed_and_not_on_threads(cli, command):
    for prefix, seed, threads in (("a", 1, 1), ("b", 1, 3), ("c", 2, 1)):
        cli(*command, "--bootstrap", 4, "--seed", seed, "-t", threads, "-o", prefix)
    assert contents("a") == contents("b")
    assert not table("a.merges.tsv").support.equals(table("c.merges.tsv").support)
    assert table("a.merges.tsv").height.equals(table("c.merges.tsv").height)
    segments = table("a.segments.tsv")
    assert segments.start_support.dropna().tolist() == segments.end_support.dropna().tolist()
    assert segments.end_support.isna().sum() == 2


def test_contacts_that_are_no_counts_cannot_be_resampled(cli):
    assert (
        "no whole counts"
        in cli(
            "hic", write_cool("in.cool", random_map(5) / 7), "--bootstrap", 2, "-o", "out", code=1
        ).err
    )


def test_replicates_are_cut_under_the_same_limits(tmp_path):
    path = write_cool(tmp_path / "in.cool", random_map(6, 200, empty=range(90, 110)))
    (tree,) = bandclust.cluster_contacts(
        path, transform="oe", bootstrap=10, cut=bandclust.Cut(max_gap="5kb")
    )
    assert tree.merges.support[tree.merges.boundary == 90].tolist() == [1]
