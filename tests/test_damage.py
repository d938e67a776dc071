"""Damaged input ends with exit code 1, the cause, and any earlier result as it was."""

import gzip
import json
import os
import re
import resource
import shutil
import socket
import struct
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pysam.bcftools
import pytest

from tests.files import (
    COMMAND,
    CONTACTS,
    FILESET,
    GENOTYPES,
    contents,
    folder_contents,
    random_counts,
    random_haplotypes,
    random_map,
    write_bed,
    write_cool,
    write_pgen,
)


@pytest.fixture
def refuses(cli):
    cli("ld", FILESET, "--region", "chr1:1-50000", "-o", "results/out")
    earlier = folder_contents("results")

    def check(*arguments, says):
        assert re.search(says, cli(*arguments, "-o", "results/out", code=1).err)
        assert folder_contents("results") == earlier

    return check


def block_starts(data):
    starts = [0]
    while starts[-1] < len(data):
        starts.append(starts[-1] + struct.unpack_from("<H", data, starts[-1] + 16)[0] + 1)
    return starts


def indexed_copy(kind):
    pysam.bcftools.view(
        "-Ob" if kind == "bcf" else "-Oz", "-o", f"in.{kind}", str(GENOTYPES), catch_stdout=False
    )
    pysam.bcftools.index(f"in.{kind}")
    return Path(f"in.{kind}")


DAMAGE = {
    "cut within a block": lambda data, at: data[: at + 50],
    "cut between blocks": lambda data, at: data[:at],
    "cut, with the end marker": lambda data, at: data[: at + 50] + data[-28:],
    "a block overwritten": lambda data, at: data[: at + 50] + bytes(20) + data[at + 70 :],
}


@pytest.mark.parametrize("options", [["-t", 1], ["-t", 3], ["--region", "chr2"]])
@pytest.mark.parametrize("kind", ["vcf.gz", "bcf"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_bgzf(refuses, damage, kind, options):
    path = indexed_copy(kind)
    data = path.read_bytes()
    path.write_bytes(DAMAGE[damage](data, block_starts(data)[-4]))
    Path(f"{path}.csi").touch()
    refuses("ld", path, *options, says="cut short")


def test_plain_gzip_and_text_cut_short(refuses):
    text = gzip.decompress(GENOTYPES.read_bytes())
    Path("in.gz").write_bytes(gzip.compress(text)[:-3000])
    refuses("ld", "in.gz", says="cut short")
    Path("in.vcf").write_bytes(text[:-200])
    refuses("ld", "in.vcf", says="malformed at chr2")


@pytest.mark.parametrize("region", [[], ["--region", "chr2"]])
def test_a_record_with_too_few_samples(refuses, region):
    with pysam.BGZFile("in.vcf.gz", "wb") as file:
        file.write(gzip.decompress(GENOTYPES.read_bytes())[:-41] + b"\n")
    pysam.tabix_index("in.vcf.gz", preset="vcf")
    refuses("ld", "in.vcf.gz", *region, says="malformed at chr2")


@pytest.mark.parametrize("kind", ["vcf.gz", "bcf"])
def test_a_pipe_cut_between_blocks(cli, kind):
    data = indexed_copy(kind).read_bytes()
    for piped in (data[: block_starts(data)[-4]], b""):
        done = subprocess.run([*COMMAND, "ld", "-", "-o", "out"], input=piped, capture_output=True)
        assert (done.returncode, b"standard input is cut short" in done.stderr) == (1, True)


def test_an_old_index_is_passed_over_and_a_damaged_one_refused(cli, refuses):
    path = indexed_copy("vcf.gz")
    assert not cli("ld", path, "--region", "chr2", "-q", "-o", "indexed").err
    Path(f"{path}.csi").write_bytes(b"nonsense")
    refuses("ld", path, "--region", "chr2", says="bcftools index")
    os.utime(f"{path}.csi", (0, 0))
    assert "older than its data" in cli("ld", path, "--region", "chr2", "-q", "-o", "read").err
    assert contents("read") == contents("indexed")


def test_plink_files_that_do_not_fit_together(refuses):
    for change in (lambda data: data[:-1], lambda data: data + b"\0"):
        write_bed("in", random_counts(0))
        Path("in.bed").write_bytes(change(Path("in.bed").read_bytes()))
        refuses("ld", "in", says="30 variants of in.bim and 40 samples of in.fam need 303")
    Path("in.fam").unlink()
    refuses("ld", "in.bed", says="cannot read in.fam")
    write_pgen("two", random_haplotypes(0))
    Path("two.pgen").write_bytes(Path("two.pgen").read_bytes()[:-40])
    refuses("ld", "two", says="two.pgen is damaged")


def test_a_cooler_cut_short(refuses):
    data = Path(write_cool("in.cool", random_map(0))).read_bytes()
    Path("in.cool").write_bytes(data[: len(data) // 2])
    refuses("hic", "in.cool", says="cut short")


@pytest.mark.parametrize(
    ("dataset", "index", "value"),
    [
        ("indexes/bin1_offset", 5, 3),
        ("indexes/bin1_offset", -1, 10**15),
        ("indexes/bin1_offset", 1, 1),
        ("indexes/chrom_offset", 1, 7),
        ("pixels/bin1_id", 50, 30),
        ("pixels/bin2_id", 3, 1),
        ("pixels/bin2_id", -1, 4000),
        ("pixels/bin2_id", -1, 2),
        ("bins/start", 9, 0),
    ],
)
def test_an_inconsistent_cooler(refuses, dataset, index, value):
    with h5py.File(write_cool("in.cool", random_map(0)), "r+") as file:
        file[dataset][index] = value
    refuses("hic", "in.cool", says="inconsistent")


def test_a_cooler_opens_while_another_process_holds_its_lock(cli):
    with h5py.File(write_cool("in.cool", random_map(0)), "r+"):
        assert subprocess.run([*COMMAND, "hic", "in.cool", "-o", "out"]).returncode == 0


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("merges.tsv", lambda data: data[: data.rindex(b"\n", 0, -1) + 1]),
        ("loci.tsv", lambda data: data.replace(b"snp1", b"snp2", 1)),
        ("excluded.tsv", lambda data: data + data),
        ("merges.tsv", lambda _: Path("other.merges.tsv").read_bytes()),
        ("tree.json", lambda data: data[:-20]),
        ("tree.json", lambda data: data.replace(b'"band": 5', b'"band": 6')),
    ],
)
def test_a_tree_that_is_cut_short_edited_or_mixed(cli, name, change):
    cli("ld", FILESET, "--band", 50, "-o", "tree")
    cli("ld", FILESET, "--band", 60, "-o", "other")
    Path(f"tree.{name}").write_bytes(change(Path(f"tree.{name}").read_bytes()))
    assert f"tree.{name} is cut short, edited" in cli("cut", "tree", "-o", "out", code=1).err


def test_a_tree_of_a_newer_format(cli):
    Path("tree.tree.json").write_text(json.dumps({"format_version": 2}))
    assert "Upgrade bandclust" in cli("cut", "tree", "-o", "out", code=1).err
    assert "does not exist" in cli("cut", "absent", "-o", "out", code=1).err


def test_the_wrong_kind_of_file_points_to_the_right_command(refuses):
    refuses("hic", GENOTYPES, says="bandclust ld")
    refuses("ld", CONTACTS.partition("::")[0], says="bandclust hic")
    refuses("matrix", f"{FILESET}.bed", says="bandclust ld")
    refuses("ld", "absent.vcf", says="No such file")
    refuses("ld", "results", says="Is a directory")
    Path("empty").touch()
    refuses("hic", "empty", says="is empty")


def test_urls_are_refused_before_any_library_sees_them(cli, refuses):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/data"
        for arguments in (
            ["ld", url],
            ["hic", url],
            ["matrix", url],
            ["ld", FILESET, "--samples", url],
            ["ld", f"{GENOTYPES}##idx##{url}"],
        ):
            refuses(*arguments, says="no network calls")
        assert "no network calls" in cli("info", url, code=1).err
        with pytest.raises(BlockingIOError):
            server.accept()
    shutil.copy(GENOTYPES, "data:local.vcf.gz")  # a name that htslib would take for a URL
    assert "2 chromosomes" in cli("ld", "data:local.vcf.gz", "-o", "local").err


def absurd_cooler():
    with h5py.File(write_cool("in.cool", random_map(0)), "r+") as file:
        del file["bins/start"]
        file.create_dataset("bins/start", (10**12,), np.int32, chunks=(1000,))
    return ["hic", "in.cool"]


def absurd_npy():
    with Path("in.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        )
    return ["matrix", "in.npy"]


def absurd_npz():
    np.savez("in.npz", format="coo", shape=[10**11] * 2, data=[1.0], row=[0], col=[0])
    return ["matrix", "in.npz"]


def absurd_text(text):
    Path("in.txt").write_text(text)
    return ["matrix", "in.txt"]


def endless_line():
    with gzip.open("in.gz", "wb", compresslevel=1) as file:
        file.writelines([b"1" * 2**20] * 80)
    return ["hic", "in.gz"]


def wide_band():
    np.save("in.npy", np.zeros((50_000, 1)))
    return ["matrix", "in.npy", "--kind", "features"]


@pytest.mark.parametrize(
    ("make", "says"),
    [
        (absurd_cooler, "past the limit"),
        (absurd_npy, "cut short"),
        (absurd_npz, "past the limit"),
        (
            lambda: absurd_text("%%MatrixMarket matrix array real general\n900000 900000\n1\n"),
            "past the limit",
        ),
        (
            lambda: absurd_text(
                "%%MatrixMarket matrix coordinate real general\n9 9 90000000000\n1 1 1\n"
            ),
            "claims",
        ),
        (lambda: absurd_text("1 " * 200_000), "past the limit"),
        (endless_line, "past the limit"),
        (
            wide_band,
            "needs about 10.1 GB of memory, but 2.0 GB is allowed. Ask for more, or narrow --band",
        ),
    ],
)
def test_absurd_sizes_are_refused_before_allocating(cli, make, says):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    done = subprocess.run(
        [*COMMAND, *make(), "-o", "out"], preexec_fn=cap, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert says in done.stderr
