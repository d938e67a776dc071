"""Stored trees: the loci, merges and excluded tables, and the manifest that vouches for them."""

import dataclasses
import functools
import hashlib
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bandclust.core.arrays import first_true
from bandclust.core.errors import InputError, UsageError
from bandclust.core.loci import REASONS, Excluded, Loci, Texts
from bandclust.core.threads import run_in_order
from bandclust.core.trees.tree import BandTrial, Merges, Tree
from bandclust.core.version import VERSION
from bandclust.io.detect import PathLike, local_path
from bandclust.io.resources import default_threads
from bandclust.io.results.output_set import OutputSet
from bandclust.io.text.lines import open_binary, reading
from bandclust.io.text.tables import (
    Column,
    Parsed,
    format_rows,
    format_values,
    parse_rows,
    unquoted,
)

FORMAT_VERSION = 1
MANIFEST = ".tree.json"
_LOCUS_COLUMNS = {"chrom": "-", "start": "i", "end": "i", "id": "s"}
_COLUMNS = {
    "loci": _LOCUS_COLUMNS,
    "merges": {"chrom": "-", "step": "-", "left": "i", "right": "i", "height": "f", "size": "i"}
    | {"boundary": "i", "start": "-", "end": "-", "mean_similarity": "f"},
    "excluded": _LOCUS_COLUMNS | {"reason": "s"},
}
_SUPPORT = {"support": "f"}
TREE_SUFFIXES = [MANIFEST, *(f".{table}.tsv{gz}" for table in _COLUMNS for gz in ("", ".gz"))]
_REASON_TEXTS = Texts.of(REASONS)


def _checksum(manifest: dict[str, Any]) -> str:
    content = {key: value for key, value in manifest.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def locus_columns(chrom: str, loci: Loci) -> list[Column]:
    return [chrom, loci.start, loci.end, loci.id]


class TreeWriter:
    def __init__(self, outputs: OutputSet, bgzip: bool, threads: int) -> None:
        self.outputs, self.threads = outputs, threads
        self.tables = {name: outputs.open(f".{name}.tsv", bgzip) for name in _COLUMNS}
        self.parameters: dict[str, Any] | None = None
        self.chromosomes: list[dict[str, Any]] = []

    def add(self, tree: Tree) -> None:
        merges, dropped = tree.merges, tree.excluded
        support = [] if merges.support is None else [merges.support]
        if self.parameters is None:
            self.parameters = dict(tree.parameters)
            for name, columns in _COLUMNS.items():
                extra = _SUPPORT if name == "merges" and support else {}
                self.tables[name].write([format_values(list(columns | extra))])
        elif self.parameters != tree.parameters:
            keys = {*self.parameters, *tree.parameters}
            differing = sorted(k for k in keys if self.parameters.get(k) != tree.parameters.get(k))
            raise UsageError(
                f"the tree of {tree.chrom} cannot be stored with those before it: it "
                "was built with "
                f"another {', '.join(differing)}."
            )
        self._write("loci", locus_columns(tree.chrom, tree.loci), tree.n_loci)
        if len(merges):
            steps = np.arange(1, tree.n_loci)
            joins = [steps, merges.left, merges.right, merges.height, merges.size, merges.boundary]
            rest = [*tree.extents(), merges.mean_similarity, *support]
            self._write("merges", [tree.chrom, *joins, *rest], len(merges))
        reasons = _REASON_TEXTS.take(dropped.reason)
        self._write("excluded", [*locus_columns(tree.chrom, dropped.loci), reasons], len(reasons))
        self.chromosomes.append(
            {
                "chrom": tree.chrom,
                "regions": tree.regions,
                "n_loci": tree.n_loci,
                "n_excluded": len(reasons),
                "band": tree.band,
                "band_bp": tree.band_bp,
                "shift": tree.shift,
                "reversals": tree.reversals,
                "undefined_pairs": tree.undefined_pairs,
                "noise_floor": tree.noise_floor,
                "band_trail": [dataclasses.asdict(trial) for trial in tree.band_trail],
            }
        )

    def _write(self, table: str, columns: list[Column], n_rows: int) -> None:
        if n_rows:
            self.tables[table].write(format_rows(columns, n_rows, self.threads))

    def finish(self) -> None:
        manifest = {
            "format": "bandclust tree",
            "format_version": FORMAT_VERSION,
            "bandclust_version": VERSION,
            "parameters": self.parameters,
            "tables": {
                name: {"bytes": table.n_bytes, "sha256": table.digest.hexdigest()}
                for name, table in self.tables.items()
            },
            "chromosomes": self.chromosomes,
        }
        text = json.dumps(manifest | {"sha256": _checksum(manifest)}, indent=1, allow_nan=False)
        self.outputs.open(MANIFEST).write([text.encode(), b"\n"])


def tree_prefix(tree: PathLike) -> Path:
    """From a prefix, or the path of one of its files."""
    path = local_path(tree)
    if Path(f"{path}{MANIFEST}").exists():
        return path
    return Path(re.sub(r"\.((loci|merges|excluded)\.tsv(\.gz)?|tree\.json)$", "", str(path)))


def tree_paths(tree: PathLike) -> list[Path]:
    return [Path(f"{tree_prefix(tree)}{suffix}") for suffix in TREE_SUFFIXES]


def _damaged(path: Path, how: str) -> InputError:
    return InputError(f"{path} {how}. Restore the tree's files together, or build it again.")


def _read_manifest(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise InputError(
            f"{path} does not exist. A tree is named by the -o prefix of a finished run of "
            "`ld`, `hic` or `matrix`."
        )
    try:
        with reading(path):
            manifest: dict[str, Any] = json.loads(path.read_bytes())
        version = manifest["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and bandclust {VERSION} reads up to "
                f"{FORMAT_VERSION}. Upgrade bandclust."
            )
        if manifest["sha256"] == _checksum(manifest):
            return manifest
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise _damaged(path, "is cut short, edited, or not a bandclust tree")


def _load_table(prefix: Path, name: str, expected: dict[str, Any]) -> tuple[Path, bytes]:
    plain = Path(f"{prefix}.{name}.tsv")
    path = packed if not plain.exists() and (packed := Path(f"{plain}.gz")).exists() else plain
    with reading(path), open_binary(path) as file:
        text = file.read(expected["bytes"] + 1)
    if len(text) != expected["bytes"] or hashlib.sha256(text).hexdigest() != expected["sha256"]:
        raise _damaged(path, f"is cut short, edited, or from another run than {prefix}{MANIFEST}")
    return path, text


def _read_table(prefix: Path, name: str, expected: dict[str, Any]) -> dict[str, Any]:
    path, text = _load_table(prefix, name, expected)
    start = text.index(b"\n") + 1
    names = text[:start].decode().split()
    kinds = "".join((_COLUMNS[name] | _SUPPORT).get(column, "-") for column in names)
    parsed: Parsed | None = parse_rows(text, kinds, start)
    if not parsed:
        raise _damaged(path, "is malformed")
    return {
        column: unquoted(parsed.texts(i)) if kinds[i] == "s" else parsed.cells[i]
        for i, column in enumerate(names)
    }


def read_trees(tree: PathLike, *, threads: int | None = None) -> list[Tree]:
    """Reads the trees of an earlier run, one a chromosome, from its prefix or its merges file."""
    prefix = tree_prefix(tree)
    manifest = _read_manifest(Path(f"{prefix}{MANIFEST}"))
    jobs: list[Callable[[], dict[str, Any]]] = [
        functools.partial(_read_table, prefix, name, manifest["tables"][name])
        for name in ("merges", "loci", "excluded")
    ]
    merges, loci, excluded = run_in_order(jobs, threads or default_threads())
    kept, dropped = (Loci(table["start"], table["end"], table["id"]) for table in (loci, excluded))
    reasons = excluded["reason"].indices_in(REASONS)
    if (unknown := first_true(reasons < 0)) is not None:
        raise InputError(
            f"{prefix} drops loci as {excluded['reason'][unknown]!r}, which bandclust {VERSION} "
            "does not know. Upgrade bandclust."
        )
    fields = [field.name for field in dataclasses.fields(Merges) if field.name in merges]

    trees = []
    loci_rows = merge_rows = excluded_rows = slice(0, 0)
    for entry in manifest["chromosomes"]:
        loci_rows = slice(loci_rows.stop, loci_rows.stop + entry["n_loci"])
        merge_rows = slice(merge_rows.stop, merge_rows.stop + max(entry["n_loci"] - 1, 0))
        excluded_rows = slice(excluded_rows.stop, excluded_rows.stop + entry["n_excluded"])
        trees.append(
            Tree(
                entry["chrom"],
                kept.take(loci_rows),
                Merges(**{name: merges[name][merge_rows] for name in fields}),
                band=entry["band"],
                band_bp=entry["band_bp"],
                shift=entry["shift"],
                undefined_pairs=entry["undefined_pairs"],
                noise_floor=entry["noise_floor"],
                band_trail=tuple(BandTrial(**trial) for trial in entry["band_trail"]),
                excluded=Excluded(dropped.take(excluded_rows), reasons[excluded_rows]),
                parameters=manifest["parameters"],
                regions=tuple(map(tuple, entry["regions"])),
            )
        )
    return trees
