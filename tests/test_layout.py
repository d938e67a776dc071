"""Imports run one way: cli -> api -> io -> core."""

import ast

import pytest

import bandclust
from tests.files import ROOT

LAYERS = ["cli", "api", "io", "core"]


def nodes(layer):
    paths = list((ROOT / "bandclust" / layer).rglob("*.py"))
    assert paths
    return [(path, node) for path in paths for node in ast.walk(ast.parse(path.read_text()))]


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_no_layer_imports_one_above_it_or_click(layer):
    forbidden = ("click", *(f"bandclust.{above}" for above in LAYERS[: LAYERS.index(layer)]))
    for path, node in nodes(layer):
        if isinstance(node, ast.Import | ast.ImportFrom):
            parent = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            assert not any(f"{parent}{name.name}".startswith(forbidden) for name in node.names), (
                path
            )
            assert parent != "bandclust.", path


@pytest.mark.parametrize(
    ("layer", "forbidden"),
    [("api", {"print"}), ("io", {"print"}), ("core", {"print", "open", "Path"})],
)
def test_only_the_cli_prints_and_the_core_opens_nothing(layer, forbidden):
    assert not [
        path for path, node in nodes(layer) if isinstance(node, ast.Name) and node.id in forbidden
    ]


def test_the_public_names_resolve_and_have_docstrings():
    assert all(getattr(bandclust, name).__doc__ for name in bandclust.__all__)
