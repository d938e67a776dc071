"""Tells formats apart by their content."""

import os
import re
from pathlib import Path

from bandclust.core.errors import InputError
from bandclust.io.text.lines import decode_start, open_binary, reading

PathLike = str | os.PathLike[str]
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
_MAGIC = {
    b"\x89HDF\r\n\x1a\n": "hdf5",
    b"HIC\0": "juicer",
    b"BCF\2": "bcf",
    b"\x6c\x1b\x00": "bed",
    b"\x6c\x1b\x01": "bed",
    b"\x6c\x1b": "pgen",
    b"\x93NUMPY": "npy",
    b"PK\3\4": "zip",
}
_DESCRIPTIONS = {
    "hdf5": "an HDF5 file (for a cooler, use `bandclust hic`)",
    "juicer": "a Juicer contact map (use `bandclust hic`)",
    "bcf": "a BCF (use `bandclust ld`)",
    "vcf": "a VCF (use `bandclust ld`)",
    "bed": "a PLINK fileset (use `bandclust ld`)",
    "pgen": "a PLINK 2 fileset (use `bandclust ld`)",
    "ld": "a table of LD pairs (use `bandclust ld`)",
    "npy": "a NumPy array (use `bandclust matrix`)",
    "zip": "a zip archive (save a spreadsheet as CSV; give an .npz to `bandclust matrix`)",
    "mtx": "a Matrix Market file (use `bandclust matrix`)",
    "text": "other text (for a square matrix, use `bandclust matrix`)",
    "binary": "binary data of an unknown kind",
}


def local_path(name: PathLike) -> Path:
    """Refuses URLs, which several of the libraries would fetch."""
    text = os.fspath(name)
    if _URL.match(text) or "##idx##" in text:
        raise InputError(
            f"{text} is not a local file. bandclust makes no network calls: download it."
        )
    return Path(text)


def is_stream(path: Path) -> bool:
    return str(path) == "-" or path.is_fifo() or path.is_char_device() or path.is_socket()


def detect(path: Path) -> str:
    if is_stream(path):
        raise InputError(f"{path}: only VCF and BCF can be read from a pipe. Save it to a file.")
    with reading(path), open_binary(path) as file:
        start = file.read(4096)
    if not start:
        raise InputError(f"{path} is empty.")
    for magic, name in _MAGIC.items():
        if start.startswith(magic):
            return name
    text = decode_start(start).lstrip()
    if text.startswith("##fileformat=VCF"):
        return "vcf"
    if text.lower().startswith("%%matrixmarket"):
        return "mtx"
    if re.match(r"\W*(CHR_A|CHROM_A)\W", text):
        return "ld"
    return "binary" if "\0" in text else "text"


def wrong_format(path: Path, found: str, expected: str) -> InputError:
    return InputError(f"{path} is not {expected}: it looks like {_DESCRIPTIONS[found]}.")
