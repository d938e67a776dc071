"""The files of a cut."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bandclust.core.arrays import Floats, Ints
from bandclust.core.errors import InputError
from bandclust.core.loci import Texts
from bandclust.core.trees.compare import boundary_positions
from bandclust.core.trees.cut import Segments
from bandclust.core.trees.tree import Tree
from bandclust.io.results.output_set import OutputFile, OutputSet
from bandclust.io.results.tree_files import locus_columns
from bandclust.io.text.tables import Column, format_rows, format_values

_HEADERS = {
    ".segments.bed": "",
    ".segments.tsv": "chrom start end name n_loci first_id last_id mean_similarity level parent "
    "start_support end_support",
    ".choices.tsv": "chrom method k n_loci height explained note level",
    ".labels.tsv": "chrom start end id segment",
    ".segments.bedpe": "",
    ".boundaries.bedgraph": "",
    ".segments.set": "",
}
_COMPRESSIBLE = [suffix for suffix in _HEADERS if suffix != ".segments.set"]
OVERVIEW = ".overview.png"
SEGMENT_SUFFIXES = [
    *_HEADERS,
    *(f"{suffix}.gz" for suffix in _COMPRESSIBLE),
    ".segments.bed.gz.tbi",
    ".segments.bed.gz.csi",
    OVERVIEW,
]
_NO_PARENT = Texts.of(["NA"])


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """Which optional files to write, and whether to compress."""

    labels: bool = False
    bedpe: bool = False
    bedgraph: bool = False
    plink_set: bool = False
    plot: bool = False
    bgzip: bool = False


def segment_names(levels: Sequence[Segments]) -> list[Texts]:
    """chr1_seg7, or with several levels chr1_seg2.7. Nothing reads 1_seg7 as a number."""
    return [
        Texts.composed(
            f"{level.chrom}_seg{f'{depth}.' if len(levels) > 1 else ''}",
            np.arange(1, len(level) + 1),
        )
        for depth, level in enumerate(levels, 1)
    ]


def _support_at(tree: Tree, edges: Ints) -> Floats:
    by_edge = np.full(tree.n_loci + 1, np.nan)
    if tree.merges.support is not None:
        by_edge[tree.merges.boundary] = tree.merges.support
    return by_edge[edges]


class SegmentWriter:
    def __init__(self, files: OutputSet, outputs: Outputs, threads: int) -> None:
        self.set, self.bgzip, self.threads, self.last_position = files, outputs.bgzip, threads, 0
        optional = {
            ".labels.tsv": outputs.labels,
            ".segments.bedpe": outputs.bedpe,
            ".boundaries.bedgraph": outputs.bedgraph,
            ".segments.set": outputs.plink_set,
        }
        self.files: dict[str, OutputFile] = {}
        for suffix, header in _HEADERS.items():
            if optional.get(suffix, True):
                self.files[suffix] = files.open(suffix, outputs.bgzip and suffix in _COMPRESSIBLE)
                self.files[suffix].write([format_values(header.split())] if header else [])

    def add(self, tree: Tree, levels: Sequence[Segments]) -> None:
        for depth, level in enumerate(levels, 1):
            counts = [tree.chrom, level.method, len(level), tree.n_loci]
            choice = [*counts, level.height, level.explained, level.note or ".", depth]
            self.files[".choices.tsv"].write([format_values(choice)])
        if not tree.n_loci:
            return
        names = segment_names(levels)
        self._write_segments(tree, levels, names)
        if ".labels.tsv" in self.files:
            columns = [*locus_columns(tree.chrom, tree.loci), names[-1].take(levels[-1].labels)]
            self._write(".labels.tsv", columns, tree.n_loci)
        if ".boundaries.bedgraph" in self.files:
            self._write_strengths(tree, levels[-1].boundaries)
        if ".segments.set" in self.files:
            self._write_sets(tree, levels, names)

    def _write(self, suffix: str, columns: list[Column], n_rows: int) -> None:
        if suffix in self.files:
            is_table = bool(_HEADERS[suffix])
            self.files[suffix].write(format_rows(columns, n_rows, self.threads, quote=is_table))

    def _write_segments(self, tree: Tree, levels: Sequence[Segments], names: list[Texts]) -> None:
        parents = [_NO_PARENT.take(np.zeros(len(levels[0]), np.int64))] + [
            coarse_names.take(np.searchsorted(coarse.edges, fine.edges[:-1], "right") - 1)
            for coarse, coarse_names, fine in zip(levels, names, levels[1:], strict=False)
        ]
        first = np.concatenate([level.edges[:-1] for level in levels])
        order = np.argsort(first, kind="stable")
        first = first[order]
        start, end, n_loci, mean = (
            np.concatenate([getattr(level, field) for level in levels])[order]
            for field in ("start", "end", "n_loci", "mean_similarity")
        )
        depth = np.repeat(np.arange(1, len(levels) + 1), [len(level) for level in levels])[order]
        name, parent = (Texts.concatenate(texts).take(order) for texts in (names, parents))
        ids = [tree.loci.id.take(first), tree.loci.id.take(first + n_loci - 1)]
        support = _support_at(tree, np.stack([first, first + n_loci]))
        place: list[Column] = [tree.chrom, start, end]
        self._write(".segments.bed", [*place, name], len(first))
        self._write(".segments.bedpe", [*place, *place, name], len(first))
        self._write(
            ".segments.tsv", [*place, name, n_loci, *ids, mean, depth, parent, *support], len(first)
        )
        self.last_position = max(self.last_position, int(end.max()))

    def _write_strengths(self, tree: Tree, boundaries: Ints) -> None:
        """A bedGraph cannot overlap itself, so boundaries at one base give their maximum."""
        strength = tree.merges.height[tree.merges.step_at[boundaries - 1]]
        positions, firsts = np.unique(boundary_positions(tree.loci, boundaries), return_index=True)
        if len(positions):
            columns: list[Column] = [
                tree.chrom,
                positions,
                positions + 1,
                np.maximum.reduceat(strength, firsts),
            ]
            self._write(".boundaries.bedgraph", columns, len(positions))

    def _write_sets(self, tree: Tree, levels: Sequence[Segments], names: list[Texts]) -> None:
        ids = list(tree.loci.id)
        for name, count in Counter(ids).items():
            if count > 1 or name in (".", "END") or len(name.split()) != 1:
                raise InputError(
                    f"--plink-set needs an id of its own for each variant, but {tree.chrom} has "
                    f"{count} named {name!r}. Set them with `plink2 --set-all-var-ids`."
                )
        self.files[".segments.set"].write(
            "\n".join([name, *ids[first:last], "END\n\n"]).encode(errors="surrogateescape")
            for level, level_names in zip(levels, names, strict=True)
            for name, first, last in zip(level_names, level.edges, level.edges[1:], strict=False)
        )

    def finish(self) -> None:
        if self.bgzip:
            self.set.index_bed(".segments.bed.gz", self.last_position)
