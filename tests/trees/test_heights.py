"""The five heights and their diagnosis, on the examples of Randriamihamison et al."""

import json

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import bandclust
from tests import twins
from tests.files import CONTACTS, FILESET


def points(last):
    return np.array([[0.5, 3**0.5 / 2], [-0.5, 3**0.5 / 2], [0, -1], [10, 0], [10, last]])


@pytest.mark.parametrize("as_distances", [False, True])
@pytest.mark.parametrize(
    ("last", "boundaries", "rows"),
    [
        (
            2.16,
            [1, 2, 4, 3],
            [
                [0.5, 0.5, 0.5, 0.25],
                [2.32, 2.82, 2.82, 0.94],
                [2.33, 5.15, 2.33, 1.17],
                [120.84, 125.99, 125.99, 25.20],
            ],
        ),
        (
            2.15,
            [1, 4, 2, 3],
            [
                [0.5, 0.5, 0.5, 0.25],
                [2.31, 2.81, 2.31, 1.16],
                [2.32, 5.13, 2.82, 0.94],
                [120.83, 125.96, 125.96, 25.19],
            ],
        ),
    ],
)
def test_tables_4_and_6(last, boundaries, rows, as_distances):
    data, kind = (
        (squareform(pdist(points(last))), "dissimilarity")
        if as_distances
        else (points(last), "features")
    )
    tree = bandclust.cluster_matrix(data, kind=kind)
    assert tree.merges.boundary.tolist() == boundaries
    found = [tree.heights(kind) for kind in ("linkage", "total", "within", "average")]
    np.testing.assert_allclose(np.transpose(found), rows, atol=0.005)
    checks = bandclust.diagnose_tree(tree).heights
    fallen = checks["within" if last == 2.16 else "average"]
    assert (fallen.reversals, fallen.crossovers, checks["linkage"].reversals) == (1, 0, 0)


def test_a_crossover_is_located_and_corrected():
    tree = bandclust.cluster_matrix([[0.0], [4], [-0.5]], kind="features")
    assert tree.merges.height.tolist() == pytest.approx([8, 25 / 6])
    assert tree.heights("corrected").tolist() == pytest.approx([8, 25 / 6 + 1.0001 * (8 - 25 / 6)])
    checks = bandclust.diagnose_tree(tree).heights
    (fall,) = checks["linkage"].largest_crossovers
    assert (fall.step, fall.position, fall.fall) == (2, 2, pytest.approx(8 - 25 / 6))
    assert checks["corrected"].crossovers == checks["total"].reversals == 0


def test_a_non_euclidean_dissimilarity_can_link_below_zero():
    squared = np.full((5, 5), 1.0)  # four rows far from each other, and a fifth close to three
    squared[4, :3] = squared[:3, 4] = 0.01
    squared[4, 3] = squared[3, 4] = 1.3
    np.fill_diagonal(squared, 0)
    tree = bandclust.cluster_matrix(np.sqrt(squared), kind="dissimilarity")
    twins.assert_is_ward(tree.merges, 1 - squared / 2, 4)
    assert tree.merges.height[-1] < 0
    assert tree.shift == 0
    assert bandclust.diagnose_tree(tree).heights["total"].reversals == 1


def test_diagnose_advises_on_a_narrow_band(cli):
    cli("ld", FILESET, "--band", 10, "-o", "out")
    report = json.loads(cli("diagnose", "out", "--json", "-k", 10).out)["chromosomes"][0]
    segments = bandclust.cut_tree(bandclust.read_trees("out")[0], bandclust.Cut(k=10))
    assert report["share_longer_than_band"] == np.mean(segments.n_loci > 11) > 0.5
    assert set(report["k"]) == {"broken-stick", "slope", "jump"}
    assert "Widen --band" in " ".join(cli("diagnose", "out", "-k", 10).out.split())


def test_diagnose_advises_on_an_order_that_does_not_suit_the_data():
    features = (
        np.random.default_rng(0).normal(size=(200, 1))
        + np.resize(np.repeat([0, 9], 5), 200)[:, None]
    )
    shuffled, ordered = (
        bandclust.cluster_matrix(rows, kind="features")
        for rows in (features, np.sort(features, axis=0))
    )
    assert "order does not suit" in bandclust.diagnose_tree(shuffled, bandclust.Cut(k=20)).advice[0]
    assert not bandclust.diagnose_tree(ordered, bandclust.Cut(k=20)).advice


def test_diagnose_knows_the_noise_floor():
    (tree,) = bandclust.cluster_contacts(CONTACTS, regions="chr2", transform="oe")
    diagnosis = bandclust.diagnose_tree(tree)
    assert diagnosis.k["noise-floor"] == diagnosis.segments == len(bandclust.cut_tree(tree))
