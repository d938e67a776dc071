"""The manual's commands run, its links lead somewhere, and its reference is current."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import bandclust
from tests.files import ENVIRONMENT, ROOT, call

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize(
    ("page", "language"),
    [
        pytest.param(page, language, id=page.name)
        for page in PAGES
        for language in RUNNERS
        if blocks(page, language)
    ],
)
def test_the_examples_run(cli, page, language):
    Path("test_data").symlink_to(ROOT / "test_data")
    call(*RUNNERS[language], "".join(blocks(page, language)), env=ENVIRONMENT)
    assert list(Path("results").glob("*.segments.bed"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r'(?:\]\(|src=")([^)"#]*)#?([^)"]*)', page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_command_reference_is_current():
    generator = runpy.run_path(str(ROOT / "docs/generate.py"))
    assert generator["PAGE"].read_text() == generator["render"](), "run `make docs`"


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs/api.md").read_text()
    assert [name for name in bandclust.__all__ if f"`{name}`" not in text] == []
