"""A panel's folder: one .npz a block, or the files of a PRS-CS reference."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bandclust.core.arrays import Array
from bandclust.core.errors import InputError, log
from bandclust.core.genotypes.filters import LastFilter, VariantBlock
from bandclust.core.genotypes.panel import PanelBlock
from bandclust.core.loci import Excluded, first_reason
from bandclust.core.regions import chromosome_number
from bandclust.core.version import VERSION
from bandclust.io.detect import PathLike
from bandclust.io.results.output_set import OutputFolder, writing
from bandclust.io.results.stored_tables import EXCLUDED_COLUMNS, excluded_columns
from bandclust.io.text.tables import Column, format_rows, format_values

_MANIFEST = "panel.json"
_OWN_FILES = (
    r"(blocks|excluded)\.tsv|block_\d+\.npz|snpinfo_(1kg|ukbb)_hm3|ldblk_(1kg|ukbb)_chr\d+\.hdf5"
)
_BASES = ("A", "C", "G", "T")


def panel_folder(folder: PathLike, inputs: Iterable[PathLike]) -> OutputFolder:
    return OutputFolder(folder, _OWN_FILES, _MANIFEST, inputs)


class NpzPanel:
    """Files are numbered, since a chromosome's name need not be fit for a file name."""

    def __init__(self, files: OutputFolder) -> None:
        self.files, self.n_blocks = files, 0

    def filter_for(self, chrom: str) -> LastFilter | None:
        return None

    def add(self, block: PanelBlock) -> str:
        self.n_blocks += 1
        file = self.files.open(f"block_{self.n_blocks:06}.npz")
        file.close()
        with writing(file.path), file.temporary.open("wb") as archive:
            np.savez(
                archive,
                r=block.r,
                chrom=block.chrom,
                position=block.loci.end,
                id=np.array(list(block.loci.id)),
                ref=np.array(list(block.ref)),
                alt=np.array(list(block.alt)),
                alt_frequency=block.frequency,
            )
        return file.path.name


class PrsCsPanel:
    """As parse_genet.py of PRS-CS reads it. Its column MAF is the frequency of A1, our ALT."""

    def __init__(self, files: OutputFolder) -> None:
        self.files, name = files, Path(files.folder).absolute().name
        self.tag = "ukbb" if "ukbb" in name and "1kg" not in name else "1kg"
        if self.tag not in name:
            log.warning(
                f"PRS-CS opens only a folder with 1kg or ukbb in its name. Rename {files.folder} "
                f"to {name}_1kg, and give --ref_dir that without a final slash."
            )
        self.variants = files.open(f"snpinfo_{self.tag}_hm3")
        self.variants.write([format_values(["CHR", "SNP", "BP", "A1", "A2", "MAF"])])
        self._chrom_of: dict[int | None, str] = {}

    def filter_for(self, chrom: str) -> LastFilter:
        """PRS-CS fails on any other variant, or pairs it with the wrong row."""
        seen = {"."}

        def reasons(read: VariantBlock) -> Array:
            assert read.alleles
            ref, alt = (names.indices_in(_BASES) for names in (read.alleles.ref, read.alleles.alt))
            is_snp, is_new = (ref >= 0) & (alt >= 0), np.zeros(len(ref), np.bool_)
            for row, name in zip(np.flatnonzero(is_snp), read.loci.id.take(is_snp), strict=True):
                is_new[row] = name not in seen and name.split() == [name]
                seen.add(name)
            is_unnumbered = np.full(len(ref), chromosome_number(chrom) is None)
            return first_reason(
                len(ref), no_chrom_number=is_unnumbered, not_snp=~is_snp, no_unique_id=~is_new
            )

        return reasons

    def add(self, block: PanelBlock) -> str:
        import h5py

        number = chromosome_number(block.chrom)
        if (other := self._chrom_of.setdefault(number, block.chrom)) != block.chrom:
            raise InputError(
                f"PRS-CS would call both {other} and {block.chrom} {number}. Rename one."
            )
        name = f"ldblk_{self.tag}_chr{number}.hdf5"
        is_first = name not in self.files.files
        file = self.files.open(name) if is_first else self.files.files[name]
        file.close()
        with (
            writing(file.path),
            h5py.File(file.temporary, "w" if is_first else "r+", locking=False) as hdf5,
        ):
            group = hdf5.create_group(f"blk_{len(hdf5) + 1}")
            ids = np.array([id.encode(errors="surrogateescape") for id in block.loci.id])
            group.create_dataset("ldblk", data=block.r, track_times=False)
            group.create_dataset("snplist", data=ids, track_times=False)
        columns: list[Column] = [
            str(number),
            block.loci.id,
            block.loci.end,
            block.alt,
            block.ref,
            block.frequency,
        ]
        self.variants.write(format_rows(columns, len(block.loci), quote=False))
        return name


class PanelWriter:
    def __init__(self, files: OutputFolder, format: str) -> None:
        self.files, self.format = files, format
        self.matrices = PrsCsPanel(files) if format == "prscs" else NpzPanel(files)
        self.blocks, self.excluded = files.open("blocks.tsv"), files.open("excluded.tsv")
        self.blocks.write([format_values(["chrom", "start", "end", "name", "n_loci", "file"])])
        self.excluded.write([format_values(list(EXCLUDED_COLUMNS))])

    def add(self, block: PanelBlock) -> None:
        row = [block.chrom, block.start, block.end, block.name, len(block.loci)]
        self.blocks.write([format_values([*row, self.matrices.add(block)])])

    def add_excluded(self, chrom: str, excluded: Excluded) -> None:
        self.excluded.write(format_rows(excluded_columns(chrom, excluded), len(excluded.loci)))

    def finish(self, parameters: Mapping[str, Any]) -> None:
        manifest = {
            "format": f"bandclust panel, {self.format}",
            "bandclust_version": VERSION,
            "parameters": parameters,
        }
        self.files.open(_MANIFEST).write([json.dumps(manifest, indent=1).encode(), b"\n"])
