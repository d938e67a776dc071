import re
import shutil
import sys
import textwrap
from pathlib import Path

import pytest

import bandclust
from tests.files import CONTACTS, ENVIRONMENT, GENOTYPES, ROOT, TABLES, call, contents

NEXTFLOW = ROOT / "workflows/nextflow"


def test_snakemake_gathers_the_bytes_of_one_run_and_recuts_without_rebuilding(cli):
    pytest.importorskip("snakemake")
    snakemake = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile.example", "--cores", 2]
    call(*snakemake, env=ENVIRONMENT)
    cli("ld", GENOTYPES, "--maf", 0.05, "-o", "blocks")
    cli("hic", CONTACTS, "--transform", "oe", "--max-gap", "500kb", "-o", "tads")
    for name in ("blocks", "tads"):
        files = (*TABLES, "tree.json")
        assert contents(f"results/workflow/{name}/genome", files) == contents(name, files)
        assert Path(f"results/workflow/{name}/overview.png").read_bytes().startswith(b"\x89PNG")

    built = Path("results/workflow/blocks/parts/0.tree.json").stat().st_mtime_ns
    entry = f'{{path: "{GENOTYPES}", options: "--maf 0.05", recuts: {{three: "-k 3"}}}}'
    Path("config.yaml").write_text(f"inputs:\n  blocks: {entry}\n")
    call(*snakemake, "--configfile", "config.yaml", env=ENVIRONMENT)
    assert (
        len(Path("results/workflow/blocks/recuts/three.segments.bed").read_text().splitlines()) == 6
    )
    assert Path("results/workflow/blocks/parts/0.tree.json").stat().st_mtime_ns == built


def run_script_block(name, data):
    """Fills in a module's script as Nextflow would, runs it, and checks its declared outputs."""
    module, process = (
        (NEXTFLOW / f"modules/bandclust/{name}/main.nf").read_text(),
        f"BANDCLUST_{name.upper()}",
    )
    arguments = re.search(
        rf"{process} {{ ext.args = '(.*)'", (NEXTFLOW / "nextflow.config").read_text()
    )[1]
    script = textwrap.dedent(module.split('"""')[1])
    for variable, value in {
        "$data": data,
        "$args": arguments,
        "$task.cpus": 2,
        "$prefix": name,
        "${task.process}": process,
        "\\$": "$",
    }.items():
        script = script.replace(variable, str(value))
    call("bash", "-euc", script, env=ENVIRONMENT)
    assert (
        Path("versions.yml").read_text()
        == f'"{process}":\n    bandclust: {bandclust.__version__}\n'
    )
    patterns = re.findall(r'path\("\$\{prefix\}(.*?)"\), emit: \w+\n', module)
    return call("bash", "-ec", "ls " + " ".join(name + pattern for pattern in patterns)).split()


def test_the_commands_of_the_nextflow_modules(cli):
    assert len(run_script_block("hic", CONTACTS.partition("::")[0])) == 7
    Path("trees").mkdir()
    for name in run_script_block("ld", GENOTYPES):
        shutil.move(name, "trees")
    assert run_script_block("cut", "") == [
        "cut.choices.tsv",
        "cut.segments.bed",
        "cut.segments.tsv",
    ]
