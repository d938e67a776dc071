"""Each format, loaded by its real consumer."""

from pathlib import Path

import numpy as np
import pytest
from Bio import Phylo
from scipy.cluster import hierarchy

import bandclust
from bandclust.core.loci import Loci
from bandclust.core.trees.tree import Merges
from tests.files import FILESET, call, needs

NAMES = ["NA", "01", "a b", "x:1,(y);", 'q"); stop("', "back\\slash", "\u00e9\u03b2", "a_b", "it's"]


@pytest.fixture
def tree(cli):
    tree = bandclust.cluster_matrix(
        np.arange(9.0)[:, None] ** 1.7, kind="features", ids=NAMES, chrom="c:1"
    )
    bandclust.write_results(tree, "out")
    return tree


def test_newick_keeps_names_order_and_heights(cli, tree):
    cli("export", "out", "--format", "newick", "--heights", "total", "-o", "out.nwk")
    loaded = Phylo.read("out.nwk", "newick")
    assert [leaf.name for leaf in loaded.get_terminals()] == NAMES
    assert loaded.root.name == "c:1"
    matrix = bandclust.linkage_matrix(tree, "total")
    assert [loaded.distance(NAMES[0], name) / 2 for name in NAMES[1:]] == pytest.approx(
        hierarchy.cophenet(matrix)[:8]
    )


@pytest.mark.parametrize(("name", "load"), [("out.txt", np.loadtxt), ("out.npy", np.load)])
def test_scipy_takes_the_linkage_matrix(cli, tree, name, load):
    cli("export", "out", "--format", "scipy", "-o", name)
    matrix = load(name)
    assert hierarchy.is_valid_linkage(matrix)
    assert hierarchy.leaves_list(matrix).tolist() == list(range(9))
    assert np.array_equal(matrix[:, 2], tree.merges.height)
    assert (hierarchy.fcluster(matrix, 3, "maxclust") - 1).tolist() == bandclust.cut_tree(
        tree, bandclust.Cut(k=3)
    ).labels.tolist()


@needs("Rscript")
def test_r_loads_an_hclust(cli, tree):
    cli("export", "out", "--format", "hclust", "-o", "out.R")
    script = (
        'h <- dget("out.R"); cat(cutree(h, 3), "\\n", sprintf("%a", h$height), "\\n");'
        "writeLines(labels(as.dendrogram(h)), useBytes = TRUE)"
    )
    groups, heights, *labels = call("Rscript", "-e", script).splitlines()
    assert [int(group) - 1 for group in groups.split()] == bandclust.cut_tree(
        tree, bandclust.Cut(k=3)
    ).labels.tolist()
    assert [float.fromhex(height) for height in heights.split()] == tree.merges.height.tolist()
    assert labels == NAMES


def test_one_tree_formats_ask_for_a_chromosome(cli):
    cli("ld", FILESET, "-o", "out")
    assert "chr1, chr2" in cli("export", "out", "--format", "scipy", "-o", "z", code=2).err
    assert cli("export", "out", "--format", "newick", "-o", "-").out.count(";\n") == 2
    assert cli("export", "out", "--format", "newick", "--chrom", "chr2", "-o", "-").out.endswith(
        ")'chr2';\n"
    )


def test_a_very_deep_tree_needs_no_recursion(tmp_path):
    steps = np.arange(1, 200_000)
    merges = Merges(np.r_[-1, steps[:-1]], -steps - 1, steps, steps + 1, steps * 1.0, 1 / steps)
    comb = bandclust.Tree(
        "1", Loci.of_bins("1", np.arange(200_000), np.arange(1, 200_001)), merges, band=1
    )
    bandclust.export_trees(comb, tmp_path / "comb", "newick", heights="within")
    assert (
        Path(tmp_path / "comb")
        .read_text()
        .startswith("(" * 199_999 + "'1:1-1':1.0,'1:2-2':1.0):2.0,")
    )
    assert bandclust.compare_trees(comb, comb).baker_gamma == pytest.approx(1)
    assert len(bandclust.cut_tree(comb, bandclust.Cut(k=1, max_size=10))) == 199_991
