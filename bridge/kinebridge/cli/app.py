"""The commands and their options. Each hands over to the module that does the work."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from kinebridge import __version__
from kinebridge_retarget.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
fit = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Fit a prior or joint limits to your own clips.")
app.add_typer(fit, name="fit")

Height = Annotated[float | None, Option(metavar="M", help="The performer's height in metres.")]
Mass = Annotated[float | None, Option(metavar="KG", help="The performer's mass in kilograms.")]
Streams = Annotated[
    list[str] | None,
    Option("--to", metavar="URL", help="Stream in real time, such as vmc://127.0.0.1:39539. May be repeated."),
]
LayoutName = Annotated[
    str, Option(help="paper, vr3, vr6, slime, imu6, imu17, or sites with what they measure: vr3,pelvis:q,left_foot:pq")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"kinebridge {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Physics-based motion capture from a few sensors. Start with: kinebridge demo"""


@app.command()
def demo(
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where its files go.")] = Path(
        "kinebridge-demo"
    ),
    layout: LayoutName = "paper",
    to: Streams = None,
) -> None:
    """Track a generated performance. Needs no file and no hardware."""
    from kinebridge.cli.demo import run_demo

    run_demo(output, layout, to or [])


@app.command()
def solve(
    sensors: Annotated[Path, Argument(metavar="INPUT", help="A sensor CSV.")],
    setup: Annotated[Path | None, Option(metavar="FILE", help="Performer, T-pose and sensor mountings (TOML).")] = None,
    height: Height = None,
    mass: Mass = None,
    prior: Annotated[
        str, Option(help="clusters, reference, a file from `fit prior`, or perturbed:TRUTH.bvh for evaluation.")
    ] = "clusters",
    output: Annotated[Path | None, Option("--output", "-o", metavar="OUT.bvh", help="Write the motion.")] = None,
    forces: Annotated[Path | None, Option(metavar="FILE.csv", help="Write contact forces and joint torques.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE.png", help="Draw poses, forces and contacts.")] = None,
    to: Streams = None,
    motion_filter: Annotated[
        bool, Option("--filter/--no-filter", help="Damp motion that would take more torque than a body has.")
    ] = True,
    null_space: Annotated[bool, Option("--null-space", help="Project the prior out of the sensors' way.")] = False,
) -> None:
    """Track a recorded take."""
    from kinebridge.cli.solve import Outputs, run_solve

    run_solve(sensors, setup, height, mass, prior, motion_filter, null_space, Outputs(output, forces, report, to or []))


@app.command()
def simulate(
    motion: Annotated[Path, Argument(metavar="MOTION", help="A BVH clip.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where the take goes.")],
    layout: LayoutName = "paper",
    rate: Annotated[float, Option(min=5, max=1000, metavar="HZ", help="Samples a second.")] = 60.0,
    height: Height = None,
    mass: Mass = None,
) -> None:
    """Put virtual sensors on a motion, to try a layout."""
    from kinebridge.cli.simulate import run_simulate

    run_simulate(motion, layout, rate, height, mass, output)


@fit.command("prior")
def fit_prior(
    clips: Annotated[list[Path], Argument(metavar="CLIP...", help="BVH files, or folders of them.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.npz", help="For solve --prior.")],
    clusters: Annotated[int, Option(min=10, max=10_000, help="How many poses to keep.")] = 5000,
) -> None:
    """Cluster motion clips into a prior."""
    from kinebridge.cli.fit import run_fit_prior

    run_fit_prior(clips, clusters, output)


@fit.command("limits")
def fit_limits(
    clip: Annotated[Path, Argument(metavar="CLIP", help="A BVH clip of the performer's widest and fastest moves.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.toml", help="For `limits` in the setup.")],
    height: Height = None,
    mass: Mass = None,
) -> None:
    """Estimate joint and torque limits from a range-of-motion clip."""
    from kinebridge.cli.fit import run_fit_limits

    run_fit_limits(clip, height, mass, output)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a legacy code page must not turn a message into a crash
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    try:
        app(prog_name="kinebridge")
    except (InputError, OSError) as error:
        sys.exit(f"Error: {error}")
