"""The commands under `kinebridge fit`, and their options."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from kinebridge.cli.options import Height, Intrinsics, Mass

Clips = Annotated[list[Path], Argument(metavar="CLIP...", help="Motion files, or folders of them.")]
PriorFile = Annotated[Path, Option("--output", "-o", metavar="FILE.npz", help="For --prior.")]
LeaveOut = Annotated[
    list[str] | None, Option(metavar="PERFORMER", help="Do not fit to them, as index.tsv names them. May be repeated.")
]

fit = Typer(no_args_is_help=True, rich_markup_mode=None, help="Fit a prior, joint limits or a body shape.")


@fit.command("learned")
def fit_learned(
    clips: Clips,
    output: PriorFile,
    minutes: Annotated[float, Option(min=0.01, max=10_000, help="How long to fit for.")] = 55.0,
    validate: Annotated[bool, Option(help="Leave some performers out, and report the error on them.")] = True,
    leave_out: LeaveOut = None,
    start_from: Annotated[
        str | None, Option(metavar="PRIOR", help="Go on from `learned` or a FILE.npz, and not from nothing.")
    ] = None,
) -> None:
    """Fit the network to motion clips. Needs PyTorch."""
    from kinebridge.cli.fit import run_fit_learned

    run_fit_learned(clips, minutes, validate, leave_out or [], start_from, output)


@fit.command("filmed")
def fit_filmed(
    clips: Clips,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.npz", help="To take the shipped one's place.")],
    minutes: Annotated[float, Option(min=0.01, max=10_000, help="How long to fit for.")] = 72.0,
    leave_out: LeaveOut = None,
) -> None:
    """Fit the network for one camera to motion clips. Needs PyTorch."""
    from kinebridge.cli.fit import run_fit_filmed

    run_fit_filmed(clips, minutes, leave_out or [], output)


@fit.command("prior")
def fit_prior(
    clips: Clips,
    output: PriorFile,
    clusters: Annotated[int, Option(min=10, max=10_000, help="How many poses to keep.")] = 5000,
    leave_out: LeaveOut = None,
) -> None:
    """Cluster motion clips into a prior."""
    from kinebridge.cli.fit import run_fit_prior

    run_fit_prior(clips, clusters, leave_out or [], output)


@fit.command("limits")
def fit_limits(
    clip: Annotated[Path, Argument(metavar="CLIP", help="A clip of the performer's widest and fastest moves.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.toml", help="For `limits` in the setup.")],
    height: Height = None,
    mass: Mass = None,
) -> None:
    """Estimate joint and torque limits from a range-of-motion clip."""
    from kinebridge.cli.fit import run_fit_limits

    run_fit_limits(clip, height, mass, output)


@fit.command("shape")
def fit_shape(
    scan: Annotated[Path, Argument(metavar="SCAN", help="A point cloud or a depth picture of the performer standing.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.toml", help="A setup file with their body.")],
    intrinsics: Intrinsics = None,
    height: Height = None,
    mass: Mass = None,
) -> None:
    """Measure a performer's bones and shape, for use with any sensors."""
    from kinebridge.cli.fit import run_fit_shape
    from kinebridge.inputs.take_inputs import parse_intrinsics

    run_fit_shape(scan, parse_intrinsics(intrinsics), height, mass, output)


@fit.command("body")
def fit_body(
    anny: Annotated[Path, Argument(metavar="ANNY", help="The wheel of the anny package, or where it is installed.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.npz", help="The model.")],
    bodies: Annotated[int, Option(min=40, max=5000, help="How many to learn from.")] = 300,
) -> None:
    """Learn the parametric body that Kinebridge ships."""
    from kinebridge.cli.fit import run_fit_body

    run_fit_body(anny, bodies, output)


@fit.command("postures")
def fit_postures(
    clips: Clips,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.npz", help="The postures.")],
    kinds: Annotated[int, Option(min=1, max=200, help="How many Gaussians to mix.")] = 48,
    leave_out: LeaveOut = None,
) -> None:
    """Learn the postures that Kinebridge ships for refining a calibration."""
    from kinebridge.cli.fit import run_fit_postures

    run_fit_postures(clips, kinds, leave_out or [], output)


@fit.command("gallery")
def fit_gallery(
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.npz", help="The gallery.")],
    poses: Annotated[int, Option(min=10, max=100_000, help="How many to draw.")] = 6000,
) -> None:
    """Draw the poses that Kinebridge ships for finding a person in a depth picture."""
    from kinebridge.cli.fit import run_fit_gallery

    run_fit_gallery(poses, output)
