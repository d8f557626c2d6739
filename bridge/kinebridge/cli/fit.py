"""`kinebridge fit`."""

import importlib.util
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kinebridge.body.performance import Performance
from kinebridge.calibration.calibrate import calibrate
from kinebridge.cli.compiling import compile_progress
from kinebridge.cli.delivery import note_doubts
from kinebridge.cli.summary import counted, row
from kinebridge.cli.terminal import note, status
from kinebridge.core.output_file import check_distinct, check_suffix, check_writable, replace_on_success
from kinebridge.core.toml_file import toml_table
from kinebridge.inputs.files.setup_file import FORMAT_VERSION, Setup
from kinebridge.inputs.files.take_files import read_take
from kinebridge.tracking.priors.weights import Weights
from kinebridge.training.clips import Clip, by_performer, digest, read_clips
from kinebridge.training.corpus import Corpus
from kinebridge.training.library_fitting import fit_library
from kinebridge.training.posture_fitting import fit_postures
from kinebridge.training.range_of_motion import estimate_limits
from kinebridge.training.sources import Source, describe, files_in, without_performers
from kinebridge.training.validation import choose_split, split_by_performer
from kinebridge_retarget.errors import InputError

if TYPE_CHECKING:
    from kinebridge.training.fitting import Lesson
    from kinebridge.training.network import Network


def run_fit_prior(named: list[Path], clusters: int, leave_out: Sequence[str], output: Path) -> None:
    clips = without_performers(_clips_in(named), leave_out)
    check_suffix(output, "-o", ".npz")
    with replace_on_success(output) as file, status() as show:
        library = fit_library(clips, clusters, show, note)
        library.save(file.buffer)
    print(f"Kept {len(library.poses):,} poses from {counted(len(clips), 'clip')}.")
    print(f"Use them with: kinebridge solve --prior {output}")


def run_fit_postures(named: list[Path], kinds: int, leave_out: Sequence[str], output: Path) -> None:
    sources = without_performers(_clips_in(named), leave_out)
    check_suffix(output, "-o", ".npz")
    with replace_on_success(output) as file, status() as show:
        clips = read_clips(sources, show, note)
        postures = fit_postures(Corpus(clips), kinds, show)
        postures.save(file.buffer)
    print(f"Found {counted(len(postures.shares), 'kind')} of posture in {_extent(clips)}.")


def run_fit_learned(
    named: list[Path], minutes: float, validate: bool, leave_out: Sequence[str], start: str | None, output: Path
) -> None:
    sources = _clips_in(named)
    unseen = {source.performer for source in set(sources) - set(without_performers(sources, leave_out))}
    _check_for_network(output)
    from kinebridge.training import fitting
    from kinebridge.training.network import starting_weights

    weights = starting_weights(start) if start else None
    with status() as show:
        clips = read_clips(sources, show, note)
    split = choose_split(clips) if validate and not unseen else split_by_performer(clips, unseen)
    network = _fit_network(split.fitted, fitting.WORN, weights, minutes, output)
    print(f"Fitted on {_extent(split.fitted)}. Use it with: kinebridge solve --prior {output}")
    if split.left_out and validate:
        print(f"The network's own joint error, before tracking, on {_extent(split.left_out)}, left out:")
        for layout, errors in fitting.validate(network, Corpus(split.left_out)).items():
            row(layout, ", ".join(f"{100 * error:.1f} cm {posture}" for posture, error in errors.items()))


def run_fit_filmed(named: list[Path], minutes: float, leave_out: Sequence[str], output: Path) -> None:
    sources = without_performers(_clips_in(named), leave_out)
    _check_for_network(output)
    from kinebridge.training import fitting

    with status() as show:
        clips = read_clips(sources, show, note)
    _fit_network(clips, fitting.FILMED, None, minutes, output)
    print(f"Fitted on {_extent(clips)}.")


def _check_for_network(output: Path) -> None:
    check_suffix(output, "-o", ".npz")
    if not importlib.util.find_spec("torch"):
        raise InputError("fitting a network needs PyTorch: pip install torch")
    check_writable(output)


def _fit_network(clips: list[Clip], lesson: "Lesson", start: Weights | None, minutes: float, output: Path) -> "Network":
    from kinebridge.training.checkpoint import Checkpoint
    from kinebridge.training.fitting import Fit

    checkpoint = Checkpoint(output.with_suffix(".checkpoint.npz"), digest(clips))
    with status() as show:
        fit = Fit(Corpus(clips), checkpoint, start, lesson)
        if fit.progress.steps:
            note(f"Going on from {checkpoint.path}, after {fit.progress.seconds / 60:.0f} minutes")
        try:
            network = fit.run(60 * minutes, show)
        except KeyboardInterrupt:
            if checkpoint.path.exists():
                note(f"Stopped. The same command goes on from {checkpoint.path}")
            raise
    with replace_on_success(output) as file:
        network.export().save(file.buffer)
    checkpoint.path.unlink(missing_ok=True)
    return network


def run_fit_limits(clip: Path, height: float | None, mass: float | None, output: Path) -> None:
    check_distinct([output], [clip])
    with replace_on_success(output) as file, compile_progress():
        performance = Performance.from_file(clip, mass, height)
        note_doubts(performance.body)
        estimate_limits(performance).write(file)
    print(f"Wrote {output}. Use it in the setup file, under [performer]: limits = '{output.name}'")


def run_fit_shape(
    scan: Path, intrinsics: Sequence[float] | None, height: float | None, mass: float | None, output: Path
) -> None:
    check_suffix(output, "-o", ".toml")
    if output.exists():
        raise InputError(f"{output}: it exists, and may hold other settings. Name a new file")
    if not (take := read_take(scan, intrinsics=intrinsics)).has_depth:
        raise InputError(f"{scan}: a shape is fitted to a point cloud or a depth picture")
    with replace_on_success(output) as file, compile_progress():
        found = calibrate(take, Setup(height=height, mass=mass))
        body = found.body
        entries = {"height": body.height, "mass": body.mass, "shape": body.shape, "joints": body.humanoid.pivots}
        file.write(
            f"version = {FORMAT_VERSION}\n"
            + toml_table("performer", {key: np.round(each, 4) for key, each in entries.items() if each is not None})
        )
    for text in found.notes:
        note(text)
    print(f"Measured a performer of {body.height:.2f} m and {body.mass:.0f} kg. Use it with: --setup {output}")


def run_fit_body(anny: Path, bodies: int, output: Path) -> None:
    check_suffix(output, "-o", ".npz")
    if not importlib.util.find_spec("fast_simplification"):
        raise InputError("learning the body needs a mesh simplifier: pip install fast-simplification")
    from kinebridge.training import body_fitting, makehuman

    with replace_on_success(output) as file, status() as show:
        model, coarse = body_fitting.fit_model(source := makehuman.MakeHuman(anny), bodies, show)
        model.save(file.buffer)
    errors = body_fitting.validate(model, source, coarse)
    print(f"Learnt {len(model.weights):,} vertices from {bodies} bodies. The mean error on 40 others:")
    row("In the T-pose", f"{1000 * errors['tpose']:.1f} mm")
    row("In other poses", f"{1000 * errors['posed']:.1f} mm")
    row("Volume", f"{errors['volume']:.1%}")


def run_fit_gallery(poses: int, output: Path) -> None:
    from kinebridge.training.gallery import make_gallery

    check_suffix(output, "-o", ".npz")
    with replace_on_success(output) as file, status() as show:
        make_gallery(poses, show).save(file.buffer)
    row("Wrote", str(output))


def _extent(clips: Sequence[Clip]) -> str:
    return f"{counted(len(clips), 'clip')} of {counted(len(by_performer(clips)), 'performer')}"


def _clips_in(named: Sequence[Path]) -> list[Source]:
    return describe([file for path in named for file in files_in(path, note)], note)
