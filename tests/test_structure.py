import ast
from pathlib import Path

import pytest

import kinebridge

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("folder", "banned"),
    [("kernels", {"kinebridge", "kinebridge_retarget", "scipy"}), ("retarget", {"kinebridge"})],
)
def test_packages_import_only_those_below_them(folder, banned):
    nodes = [node for path in (ROOT / folder).rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert "numpy" in modules and not banned & {module.split(".")[0] for module in modules}


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    for name in kinebridge.__all__:
        assert getattr(kinebridge, name) and f"`{name}" in manual
