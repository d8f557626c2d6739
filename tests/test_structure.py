"""The import rules of docs/architecture.md, and that the docs name what exists."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

import interface
import kinebridge
from support import ROOT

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
def test_each_folder_imports_only_what_is_below_it(folder, allowed):
    assert packages(f"{folder}/**/*.py") <= allowed


def test_the_tracker_knows_no_device_and_no_destination():
    inner = (f"bridge/kinebridge/{name}/*.py" for name in ("body", "depth", "methods", "tracking"))
    outer = "cli|console|detection|devices|live|recording|sinks|streams|training"
    assert not [name for name in imports(*inner) if re.match(rf"kinebridge\.({outer})\.", name)]


def test_only_programs_import_the_command_line():
    library = [path for path in ROOT.glob("bridge/kinebridge/*/*.py") if path.parent.name != "cli"]
    used = imports(*(path.relative_to(ROOT).as_posix() for path in library if path.stem != "__main__"))
    assert not [name for name in used if name.startswith(("kinebridge.cli", "rich", "typer"))]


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
