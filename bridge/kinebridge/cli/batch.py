"""`kinebridge solve` for many takes, each in a process of its own."""

import io
import multiprocessing
import os
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path

from kinebridge.cli.compiling import compile_progress
from kinebridge.cli.solve import run_solve
from kinebridge.core.output_file import check_distinct, make_folder
from kinebridge.inputs.take_inputs import Inputs
from kinebridge.outputs.destinations import Destinations
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.solving import Solving
from kinebridge.stage.warm_up import warm_up_tracker
from kinebridge_retarget.errors import InputError

NAME = "{name}"
_MOST_WORKERS = 61  # Windows allows no more


def is_batch(destinations: Destinations) -> bool:
    return any(NAME in str(path) for path in destinations.files) or bool(
        destinations.motion and _is_folder(destinations.motion)
    )


def run_batch(
    inputs: Inputs, solving: Solving, pipeline: Pipeline, destinations: Destinations, jobs: int | None
) -> None:
    """One take that fails does not stop the others."""
    if destinations.motion and _is_folder(destinations.motion):
        destinations = replace(destinations, motion=destinations.motion / f"{NAME}.bvh")
    if destinations.urls or not all(NAME in str(path) for path in destinations.files):
        raise InputError(f"for several takes, put {NAME} in the name of every output, and give no --to")
    paths = [each for path in inputs.paths for each in _matches(path)]
    takes = [replace(inputs, paths=[path]) for path in paths]
    named = [_named(destinations, name) for name in _names(paths)]
    files = [file for each in named for file in each.files]
    check_distinct(files, paths)
    for folder in {file.parent for file in files}:
        make_folder(folder)

    with compile_progress():  # or on a first start, every worker would compile the same
        warm_up_tracker()
    workers = min(jobs or os.cpu_count() or 1, len(takes), _MOST_WORKERS)
    failed = []
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        results = pool.map(partial(_solve_one, solving, pipeline), takes, named)
        for path, (text, fault) in zip(paths, results, strict=True):
            print(f"{path}\n{text}", end="", flush=True)
            if fault:
                print(f"Error: {fault}", file=sys.stderr, flush=True)
                failed.append(str(path))
    if failed:
        raise InputError(f"{len(failed)} of {len(paths)} takes were not solved: {', '.join(failed)}")


def _is_folder(path: Path) -> bool:
    return not path.suffix


def _matches(path: Path) -> list[Path]:
    """Windows' shells leave a * to the program."""
    return sorted(path.parent.glob(path.name)) or [path] if "*" in path.name else [path]


def _names(paths: Sequence[Path]) -> list[str]:
    """The files' own, or their folders' too if those are needed to tell them apart."""
    names = [path.resolve().stem for path in paths]
    return names if len(set(names)) == len(names) else [f"{p.resolve().parent.name}_{p.stem}" for p in paths]


def _named(destinations: Destinations, name: str) -> Destinations:
    paths = destinations.motion, destinations.forces, destinations.report, destinations.cameras
    motion, forces, report, cameras = (path and Path(str(path).replace(NAME, name)) for path in paths)
    return replace(destinations, motion=motion, forces=forces, report=report, cameras=cameras)


def _solve_one(solving: Solving, pipeline: Pipeline, inputs: Inputs, destinations: Destinations) -> tuple[str, str]:
    """What it printed, and why it failed."""
    with io.StringIO() as said, redirect_stdout(said), redirect_stderr(said):
        try:
            run_solve(inputs, solving, pipeline, destinations)
            fault = ""
        except (InputError, OSError) as error:
            fault = str(error)
        return "".join(line for line in said.getvalue().splitlines(True) if not line.endswith("%\n")), fault
