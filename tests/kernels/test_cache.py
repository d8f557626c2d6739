"""Compiled kernels are found again, never stale, and optional."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kinebridge_kernels

PROBE = """
import pathlib, sys, tempfile
blocked = sys.argv[1:]  # the superuser ignores permissions, so read-only folders are played by a refusing mkdir
def mkdir(self, *args, make=pathlib.Path.mkdir, **options):
    if any(str(self).startswith(folder) for folder in blocked):
        raise PermissionError(self)
    make(self, *args, **options)
pathlib.Path.mkdir = mkdir
from kinebridge_kernels.maths.rotations import exp
print(round(exp((0.0, 2.0, 0.0))[0], 4), "cached" if exp.stats.cache_hits else "compiled")
"""


@pytest.fixture
def probe(tmp_path):
    source = Path(kinebridge_kernels.__file__).parent
    shutil.copytree(source, tmp_path / "install/kinebridge_kernels", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("home", "temp", "elsewhere"):
        (tmp_path / name).mkdir()
    places = {"PYTHONPATH": "install", "HOME": "home", "XDG_CACHE_HOME": "home", "TMPDIR": "temp"}
    environment = os.environ | {"NUMBA_CACHE_DIR": ""} | {key: str(tmp_path / name) for key, name in places.items()}

    def run(*blocked, cwd=tmp_path):
        command = [sys.executable, "-c", PROBE, *(str(tmp_path / name) for name in blocked)]
        return subprocess.run(
            command, env=environment, cwd=cwd, capture_output=True, text=True, check=True
        ).stdout.strip()

    return run


@pytest.mark.long
def test_another_working_folder_needs_no_compile_and_an_edited_helper_does(probe, tmp_path):
    assert probe() == "0.5403 compiled"
    assert probe(cwd=tmp_path / "elsewhere") == "0.5403 cached"
    helper = tmp_path / "install/kinebridge_kernels/maths/vectors.py"
    helper.write_text(
        helper.read_text("utf-8").replace("return a[0] * b[0] + a[1] * b[1]", "return 4 * a[1] * b[1]"), "utf-8"
    )
    assert probe() == "-0.4161 compiled"


@pytest.mark.long
@pytest.mark.skipif(os.name == "nt", reason="sets the home and temporary folders the POSIX way")
def test_a_read_only_install_with_no_writable_home_still_caches(probe):
    assert probe("install", "home") == "0.5403 compiled"
    assert probe("install", "home") == "0.5403 cached"
    assert probe("install", "home", "temp") == "0.5403 compiled"
