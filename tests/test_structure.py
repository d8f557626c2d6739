"""Which libraries each part may use, and that the docs name what exists. import-linter checks the layers."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import interface
import kinebridge
from support import ROOT, needs

OURS = {"kinebridge", "kinebridge_kernels", "kinebridge_retarget"}
EXTRAS = {"cv2", "fast_simplification", "mediapipe", "openvr", "torch", "zeroconf"}


def imports(*patterns):
    """The full names of all that these files import, even within a function, but for Python's own library."""
    names = set()
    for path in (path for pattern in patterns for path in ROOT.glob(pattern)):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
    assert names
    return {name for name in names if name.split(".")[0] not in sys.stdlib_module_names}


def packages(*patterns):
    return {name.split(".")[0] for name in imports(*patterns)}


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("kernels", {"kinebridge_kernels", "llvmlite", "numba", "numpy"}),
        ("retarget", {"kinebridge_kernels", "kinebridge_retarget", "numpy", "scipy"}),
        ("engine_plugins", {"bpy", "mathutils", "numpy"}),
    ],
)
def test_each_folder_uses_only_its_own_libraries(folder, allowed):
    assert packages(f"{folder}/**/*.py") <= allowed


@pytest.mark.long
@pytest.mark.parametrize(
    ("module", "imported"),
    [
        ("tracking/tracker.py", "kinebridge.inputs.devices.source"),
        ("body/body.py", "kinebridge.outputs.router"),
        ("stage/solving.py", "kinebridge.cli.terminal"),
        ("stage/solving.py", "rich"),
        ("stage/frames.py", "kinebridge.stage.live.stage"),
    ],
)
def test_the_layer_contracts_refuse_a_wrong_import(tmp_path, module, imported):
    needs("importlinter")
    for package in ("bridge/kinebridge", "kernels/kinebridge_kernels", "retarget/kinebridge_retarget"):
        shutil.copytree(ROOT / package, tmp_path / Path(package).name, ignore=shutil.ignore_patterns("__pycache__"))
    with (tmp_path / "kinebridge" / module).open("a", encoding="utf-8") as file:
        file.write(f"import {imported}\n")
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache", "--config", ROOT / "pyproject.toml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 1 and "BROKEN" in done.stdout, done.stdout + done.stderr


def test_the_architecture_page_names_every_package_and_only_files_that_exist():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    packages = [path.parent.name for path in ROOT.glob("bridge/kinebridge/*/__init__.py")]
    assert packages and not [name for name in packages if f"`{name}`" not in page]
    homes = ROOT, ROOT / "bridge/kinebridge", ROOT / "kernels", ROOT / "retarget"
    files = re.findall(r"`(\w+/[\w/]+\.py)`", page.partition("## Add a")[0])
    assert files and not [name for name in files if not any((home / name).is_file() for home in homes)]


def test_samples_use_the_public_api():
    public = {"kinebridge", *(f"kinebridge.{name}" for name in kinebridge.__all__)}
    assert {name for name in imports("samples/*.py") if name.startswith("kinebridge")} <= public


def test_every_library_is_a_declared_dependency_or_an_extra():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    declared, owners = {re.match(r"[\w-]+", each)[0] for each in listed}, packages_distributions()
    for name in packages("bridge/**/*.py") - OURS - EXTRAS:
        assert declared & {each.lower().replace("_", "-") for each in owners[name]}, name


def test_importing_all_but_training_loads_no_extra():
    program = """
import importlib, pkgutil, sys
import kinebridge
for module in pkgutil.walk_packages(kinebridge.__path__, "kinebridge."):
    if "training" not in module.name and "__main__" not in module.name:
        importlib.import_module(module.name)
print(*sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "kinebridge.inputs.devices.steamvr" in done.stdout and not EXTRAS & set(done.stdout.split()), done.stderr


def test_every_public_name_and_flag_is_documented():
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    assert not [name for name in kinebridge.__all__ if f"`{name}" not in manual]
    assert not [name for name in " ".join(interface.MEMBERS.values()).split() if name not in manual]
    pages = "".join(path.read_text("utf-8") for path in ROOT.glob("docs/*.md"))
    flags = [re.findall(r" (--?[a-z][\w-]*)", line) for line in interface.lines() if line.startswith("kinebridge ")]
    assert not [names for names in flags if names and not any(name in pages for name in names)]


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], anchor
