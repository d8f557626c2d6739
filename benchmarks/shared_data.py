"""The reference data that tests and benchmarks read in place, and the scorer that comes with it."""

import importlib
import os
import sys
from pathlib import Path

SHARED = Path(os.environ.get("KINEBRIDGE_SHARED", Path(__file__).parents[2] / "shared"))
DEV_CLIPS = SHARED / "data/cmu/dev"
ACROBATIC = "127_23", "49_06", "49_08"  # of those
DIALECTS = sorted(SHARED.glob("data/bvh/*.bvh"))
CASES = SHARED / "cases/characters"
RIGS = sorted(path for path in SHARED.glob("data/rigs/*") if path.suffix not in (".md", ".bin"))


def yardstick(name):
    """One of the scorer's modules: `bvh`, `take` or `score`."""
    if (folder := str(SHARED / "yardstick")) not in sys.path:
        sys.path.append(folder)
    return importlib.import_module(name)


def rig_called(name):
    return next(path for path in RIGS if name in path.name)
