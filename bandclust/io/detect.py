"""Tells formats apart by their content."""

import os
import re
from pathlib import Path

from bandclust.core.errors import InputError
from bandclust.io.formats import FORMATS
from bandclust.io.text.lines import decode_start, open_binary, reading

PathLike = str | os.PathLike[str]
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")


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
    """A key of FORMATS."""
    if is_stream(path):
        raise InputError(f"{path}: only VCF and BCF can be read from a pipe. Save it to a file.")
    with reading(path), open_binary(path) as file:
        start = file.read(4096)
    if not start:
        raise InputError(f"{path} is empty.")
    for name, known in FORMATS.items():
        if start.startswith(known.signatures):
            return name
    text = decode_start(start).lstrip()
    if text.startswith("##fileformat=VCF"):
        return "vcf"
    if text.lower().startswith("%%matrixmarket"):
        return "mtx"
    if re.match(r"\W*(CHR_A|CHROM_A)\W", text):
        return "ld"
    return "binary" if "\0" in text else "text"


def wrong_format(path: Path, found: str, *wanted: str) -> InputError:
    """`wanted` are values of `Format.holds`."""
    names = [known.name for known in FORMATS.values() if set(known.holds) & set(wanted)]
    return InputError(
        f"{path} is not in a format of {' or '.join(wanted)} ({', '.join(names)}): "
        f"it looks like {FORMATS[found].description}."
    )
