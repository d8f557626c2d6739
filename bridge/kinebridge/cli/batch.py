"""`kinebridge solve` for many takes, each in a process of its own."""

import io
import multiprocessing
import os
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path

from kinebridge.cli.inputs import Inputs
from kinebridge.cli.outputs import Outputs
from kinebridge.cli.solve import Solving, run_solve
from kinebridge.core.output_file import check_distinct, make_folder
from kinebridge_retarget.errors import InputError

NAME = "{name}"


def is_batch(outputs: Outputs) -> bool:
    return any(NAME in str(path) for path in outputs.files) or bool(outputs.motion and _is_folder(outputs.motion))


def run_batch(inputs: Inputs, solving: Solving, outputs: Outputs, jobs: int | None) -> None:
    """One take that fails does not stop the others."""
    if outputs.motion and _is_folder(outputs.motion):
        outputs = replace(outputs, motion=outputs.motion / f"{NAME}.bvh")
    if outputs.urls or not all(NAME in str(path) for path in outputs.files):
        raise InputError(f"for several takes, put {NAME} in the name of every output, and give no --to")
    paths = [each for path in inputs.paths for each in _matches(path)]
    works = [
        (replace(inputs, paths=[path]), solving, _named(outputs, name))
        for path, name in zip(paths, _names(paths), strict=True)
    ]
    check_distinct([file for work in works for file in work[2].files], paths)
    for folder in {file.parent for work in works for file in work[2].files}:
        make_folder(folder)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    failed, workers = [], min(jobs or os.cpu_count() or 1, len(works), 61)  # Windows allows no more
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for path, (text, fault) in zip(paths, pool.map(_solve_one, works), strict=True):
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


def _named(outputs: Outputs, name: str) -> Outputs:
    motion, forces, report = (
        p and Path(str(p).replace(NAME, name)) for p in (outputs.motion, outputs.forces, outputs.report)
    )
    return replace(outputs, motion=motion, forces=forces, report=report)


def _solve_one(work: tuple[Inputs, Solving, Outputs]) -> tuple[str, str]:
    """What it printed, and why it failed."""
    with io.StringIO() as said, redirect_stdout(said), redirect_stderr(said):
        try:
            run_solve(*work)
            fault = ""
        except (InputError, OSError) as error:
            fault = str(error)
        return "".join(line for line in said.getvalue().splitlines(True) if not line.endswith("%\n")), fault
