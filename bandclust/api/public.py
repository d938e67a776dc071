"""The names that `bandclust` exports."""

from bandclust.api.contacts import cluster_contacts, stream_contact_trees
from bandclust.api.differences import diff_contacts, read_differences, write_differences
from bandclust.api.figures import plot_trees, save_figure
from bandclust.api.genotypes import cluster_genotypes, stream_genotype_trees
from bandclust.api.info import ChromosomeInfo, InputInfo, describe_input
from bandclust.api.matrices import cluster_matrix
from bandclust.api.panels import write_panel
from bandclust.api.report import write_report
from bandclust.api.results import cut_stored_trees, write_results, write_splits
from bandclust.api.splits import split_genotypes, stream_genotype_splits
from bandclust.api.stored import compare_genomes, export_trees, write_unshared_boundaries
from bandclust.api.summary import Summary
from bandclust.core.contacts.differences import Differences
from bandclust.core.errors import BandclustError, InputError, OutputError, UsageError
from bandclust.core.genotypes.split import Split
from bandclust.core.loci import Loci
from bandclust.core.matrices.graph import cluster_graph
from bandclust.core.trees.compare import Comparison, compare_trees
from bandclust.core.trees.cut import Cut, Segments, cut_levels, cut_tree
from bandclust.core.trees.diagnose import Diagnosis, diagnose_tree
from bandclust.core.trees.tree import Merges, Tree
from bandclust.io.results.exports import linkage_matrix
from bandclust.io.results.segment_files import Outputs
from bandclust.io.results.split_files import read_splits
from bandclust.io.results.tree_files import read_trees

__all__ = [
    "BandclustError",
    "ChromosomeInfo",
    "Comparison",
    "Cut",
    "Diagnosis",
    "Differences",
    "InputError",
    "InputInfo",
    "Loci",
    "Merges",
    "OutputError",
    "Outputs",
    "Segments",
    "Split",
    "Summary",
    "Tree",
    "UsageError",
    "cluster_contacts",
    "cluster_genotypes",
    "cluster_graph",
    "cluster_matrix",
    "compare_genomes",
    "compare_trees",
    "cut_levels",
    "cut_stored_trees",
    "cut_tree",
    "describe_input",
    "diagnose_tree",
    "diff_contacts",
    "export_trees",
    "linkage_matrix",
    "plot_trees",
    "read_differences",
    "read_splits",
    "read_trees",
    "save_figure",
    "split_genotypes",
    "stream_contact_trees",
    "stream_genotype_splits",
    "stream_genotype_trees",
    "write_differences",
    "write_panel",
    "write_report",
    "write_results",
    "write_splits",
    "write_unshared_boundaries",
]
