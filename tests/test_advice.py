"""Each cure that a message prints is followed on the same input, and must then work."""

import re
import shlex
from pathlib import Path

import numpy as np
import pysam.bcftools
import pytest

from tests.files import (
    FILESET,
    GENOTYPES,
    as_calls,
    bin_table,
    call,
    contents,
    linked_groups,
    needs,
    random_counts,
    random_map,
    sites,
    table,
    to_bcf,
    write_bed,
    write_cool,
    write_vcf,
)


def quoted(message):
    """The command or the options between backticks."""
    return shlex.split(re.search("`(.*?)`", message)[1])


def two_chromosomes(weight):
    counts = np.kron(np.eye(2, dtype=int), random_map(0, 120, 200, edges=[40, 80], enrichment=3))
    return write_cool(
        "in.cool", counts, bin_table(240, 25_000, ("a", "b")), KR=weight, weight=weight
    )


def rare():
    return write_bed("in", np.eye(60, dtype=int).repeat(2, axis=0))


CURES = {
    "--maf": (lambda: ["ld", rare()], "lower --maf", "--maf 0"),
    "--max-missing": (
        lambda: ["ld", write_bed("in", random_counts(0, missing=0.4))],
        "raise --max-missing",
        "--max-missing 0.9",
    ),
    "--pass-only": (
        lambda: ["ld", write_vcf("in.vcf", as_calls(random_counts(0)), filters=["low"] * 30)],
        "drop --pass-only",
        "",
        "--pass-only",
    ),
    "--field DS": (
        lambda: ["ld", write_vcf("in.vcf", random_counts(0), field="DS")],
        "Use --field DS",
        "--field DS",
        "--field GT",
    ),
    "--ploidy": (
        lambda: ["ld", write_vcf("in.vcf", 2 * random_counts(0), field="DS")],
        "--ploidy",
        "--ploidy 4",
    ),
    "--stat r2": (
        lambda: ["ld", write_vcf("in.vcf", as_calls(random_counts(0)))],
        "--stat r2",
        "--stat r2",
        "--stat r2-phased",
    ),
    "X as 23": (
        lambda: ["ld", write_bed("in", random_counts(0), sites(30, "23"))],
        "give --region 23:1-2000",
        "--region 23:1-2000",
        "--region X:1-2000",
    ),
    "a chromosome without weights": (
        lambda: ["hic", two_chromosomes(np.repeat([1, np.nan], 120)), "--transform", "oe"],
        "--balance ice",
        "--balance ice",
        "--balance KR",
    ),
    "no weights at all": (
        lambda: ["hic", two_chromosomes(np.nan), "--transform", "oe"],
        "--balance ice",
        "--balance ice",
        "--balance KR",
    ),
    "--min-between": (
        lambda: ["ld", write_bed("in", linked_groups(0, [12, 12]))],
        "add --min-between 0.05",
        "--min-similarity 0.3 --min-between 0.05",
        "--min-similarity 0.3",
    ),
}


@pytest.mark.parametrize("name", CURES)
def test_the_option_that_is_advised_ends_the_message(cli, name):
    make, advice, cured, *faulty = CURES[name]
    words = make()
    before = cli(*words, *" ".join(faulty).split(), "-q", "-o", "before", code=None)
    assert advice in before.err
    assert not cli(*words, *cured.split(), "-q", "-o", "after").err
    n_before = len(table("before.segments.tsv")) if before.code == 0 else 0
    assert len(table("after.segments.tsv")) > n_before


@needs("plink1.9")
def test_the_window_that_is_advised_for_plink_reaches_the_band(cli):
    plink = [
        "plink1.9",
        "--bfile",
        FILESET,
        "--maf",
        0.05,
        "--r2",
        "--ld-window-r2",
        0,
        "--out",
        "in",
    ]
    call(*plink, "--ld-window", 20)
    said = cli("ld", "in.ld", "--band", 20, "-q", "-o", "out").err
    assert quoted(said)[:2] == ["--ld-window", "21"]
    call(*plink, *quoted(said))
    assert "PLINK" not in cli("ld", "in.ld", "--band", 20, "-q", "-o", "out").err


@needs("plink1.9", "plink2")
@pytest.mark.parametrize("is_dropped", [False, True])
def test_new_ids_make_sets_that_plink_takes(cli, is_dropped):
    counts, places = linked_groups(0, [10, 10]), [*sites(19), ("1", 2000, "v3")]
    counts[-1] *= not is_dropped
    write_bed("in", counts, places)
    said = cli("ld", "in", "--plink-set", "-q", "-o", "out", code=int(not is_dropped)).err
    call(*quoted(said), "--bfile", "in", "--make-bed", "--out", "new")
    assert not cli("ld", "new", "--plink-set", "-q", "-o", "out").err
    assert "2 sets" in call(
        "plink1.9", "--bfile", "new", "--set", "out.segments.set", "--write-set"
    )


@needs("plink1.9")
def test_a_ped_converts_as_advised(cli):
    call("plink1.9", "--bfile", FILESET, "--recode", "--out", "PREFIX")
    call("plink1.9", *quoted(cli("ld", "PREFIX.ped", "-o", "out", code=1).err)[1:])
    assert "2 chromosomes" in cli("ld", "plink.bed", "-o", "out").err


def test_a_damaged_index_is_mended_as_advised(cli):
    Path(f"{to_bcf(GENOTYPES, 'in.vcf.gz', 'z')}.tbi").write_text("nonsense")
    pysam.bcftools.index(
        *quoted(cli("ld", "in.vcf.gz", "--region", "chr2", "-o", "out", code=1).err)[2:]
    )
    cli("ld", "in.vcf.gz", "--region", "chr2", "-o", "out")
    cli("ld", FILESET, "--region", "chr2", "-o", "true")
    assert contents("out") == contents("true")
