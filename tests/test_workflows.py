import json
import re
import shutil
import sys
import textwrap
from pathlib import Path

import pytest
import yaml

import bandclust
from tests.files import (
    CONTACTS,
    ENVIRONMENT,
    GENOTYPES,
    ROOT,
    TABLES,
    as_calls,
    call,
    contents,
    folder_contents,
    random_counts,
    sites,
    write_vcf,
)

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

    maps = sorted(ROOT.glob("test_data/*_?.cool"))
    cli("diff", "-a", *maps[:3], "-b", *maps[3:], "-o", "changes/genome")
    assert folder_contents("changes").items() <= folder_contents("results/workflow/changes").items()

    built = Path("results/workflow/blocks/parts/0.tree.json").stat().st_mtime_ns
    inputs = {
        "blocks": {
            "path": str(GENOTYPES),
            "options": "--maf 0.05",
            "cut": "-k 5 --bgzip",
            "recuts": {"three": "-k 3"},
        },
        "regions": {
            "path": "chr*.vcf",
            "command": "split",
            "options": "--max-size 9 --region b:1-2000",
        },
    }
    paths = [write_vcf(f"chr{c}.vcf", as_calls(random_counts(0)), sites(30, c)) for c in "ab"]
    Path("config.yaml").write_text(json.dumps({"inputs": inputs}))
    call(*snakemake, "--configfile", "config.yaml", env=ENVIRONMENT)
    assert (
        len(Path("results/workflow/blocks/recuts/three.segments.bed").read_text().splitlines()) == 6
    )
    assert Path("results/workflow/blocks/parts/0.tree.json").stat().st_mtime_ns == built
    cli("ld", GENOTYPES, "--maf", 0.05, "-k", 5, "--bgzip", "-o", "blocks2/genome")
    cli("split", *paths, "--max-size", 9, "--region", "b:1-2000", "-o", "regions/genome")
    for direct, name in (("blocks2", "blocks"), ("regions", "regions")):
        assert (
            folder_contents(direct).items() <= folder_contents(f"results/workflow/{name}").items()
        )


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
    assert "split.split.json" in run_script_block("split", GENOTYPES)


def test_the_commands_of_the_bioconda_recipe_need_no_file(cli):
    recipe = (ROOT / "packaging/bioconda/meta.yaml").read_text()
    section = recipe.partition("\ntest:\n")[2].partition("\nabout:")[0]
    commands = yaml.safe_load(section)
    assert commands.keys() == {"commands"}
    call("bash", "-euc", "\n".join(commands["commands"]), env=ENVIRONMENT)
    assert Path("tads.segments.bed").exists()
