"""The commands and their options. Each hands over to the module that does the work."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from kinebridge import __version__
from kinebridge.cli.fit_commands import fit
from kinebridge.cli.options import (
    MOTION_HELP,
    RIG_HELP,
    SOURCE_HELP,
    URL_HELP,
    Assignments,
    CamerasFile,
    ClipName,
    DetectorName,
    Face,
    FollowHands,
    Hands,
    Height,
    InPlace,
    Intrinsics,
    LayoutName,
    Loop,
    MapFile,
    Mass,
    Mirror,
    MotionFile,
    Neutral,
    NoRefine,
    PerformerName,
    Prediction,
    PriorName,
    Rig,
    RootMotion,
    SetupFile,
    Smoothing,
    Streams,
    UpAxis,
    ZeroTpose,
    tracker_options,
)
from kinebridge_retarget.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.add_typer(fit, name="fit")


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
    console: Annotated[
        bool | None, Option(help="Then show it live in the browser. The default is to, if there is a display.")
    ] = None,
) -> None:
    """Track a generated performance. Needs no file and no hardware."""
    from kinebridge.cli.demo import run_demo

    run_demo(output, layout, to or [], console)


@app.command()
def live(
    sources: Annotated[list[str] | None, Option("--from", metavar="URL", help=SOURCE_HELP)] = None,
    to: Streams = None,
    setup: SetupFile = None,
    record: Annotated[
        Path | None, Option(metavar="FILE.mcap", help="Record a take. An old one is never replaced.")
    ] = None,
    slate: Annotated[str | None, Option(metavar="NAME", help="Call the takes NAME-1, NAME-2 and so on.")] = None,
    console: Annotated[bool, Option("--console", help="Open the console in the browser.")] = False,
    console_at: Annotated[str | None, Option(metavar="HOST:PORT", help="Serve the console at this address.")] = None,
    calibration: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the calibration here. The default is beside the setup.")
    ] = None,
    a_pose: Annotated[bool, Option("--a-pose", help="Calibrate with the arms halfway down, not in a T.")] = False,
    quiet: Annotated[bool, Option("--quiet", help="Play no sounds when calibration starts, ends or fails.")] = False,
    assign: Assignments = None,
    no_refine: NoRefine = False,
    cameras: CamerasFile = None,
    height: Height = None,
    mass: Mass = None,
    prior: PriorName = "learned",
    smoothing: Smoothing = None,
    predict: Prediction = None,
    rig: Rig = None,
    map_file: MapFile = None,
    follow_hands: FollowHands = False,
    in_place: InPlace = False,
    mirror: Mirror = False,
) -> None:
    """Track performers from live devices, and stream them. With no --from, set it up in the browser."""
    from dataclasses import replace

    from kinebridge.cli.live import amended, start_live
    from kinebridge.outputs.casting import Casting
    from kinebridge.stage.live.plan import Plan

    def amend(plan: Plan) -> Plan:
        casting = Casting(rig, map_file, follow_hands, in_place, mirror=mirror)
        return replace(
            amended(plan, sources or (), to or (), casting, height, mass, assign or (), cameras, refine=not no_refine),
            procedure=replace(plan.procedure, pose="a") if a_pose else plan.procedure,
            calibration_file=calibration or plan.calibration_file,
            record=record or plan.record,
            slate=slate or plan.slate,
            console=console or plan.console,
            sounds=plan.sounds and not quiet,
            tracking=plan.tracking | tracker_options(prior, smoothing, predict),
        )

    start_live(setup, bool(sources), amend, console_at)


@app.command()
def solve(
    inputs: Annotated[
        list[Path],
        Argument(
            metavar="INPUT...", help="Sensor CSV, TRC, C3D, .sto, IMU folder or .mcap; keypoints, videos or depth."
        ),
    ],
    setup: SetupFile = None,
    cameras: CamerasFile = None,
    save_cameras: Annotated[
        Path | None, Option(metavar="FILE.toml", help="Keep the calibration that cameras find for themselves.")
    ] = None,
    intrinsics: Intrinsics = None,
    fps: Annotated[float | None, Option(min=1, max=2000, help="Frames a second, of files that hold no times.")] = None,
    detector: DetectorName = "mediapipe",
    hands: Hands = None,
    face: Face = None,
    height: Height = None,
    mass: Mass = None,
    performer: PerformerName = None,
    static: Annotated[Path | None, Option(metavar="FILE", help="A trial of standing still, to calibrate from.")] = None,
    belt_speed: Annotated[
        float | None, Option(min=0, max=15, metavar="M/S", help="A treadmill's speed. The default is to find it.")
    ] = None,
    up: Annotated[
        str | None, Option(metavar="AXIS", help="Of a marker file: z, -y, 0,0.16,0.99... The default is to find it.")
    ] = None,
    assign: Assignments = None,
    no_refine: NoRefine = False,
    jobs: Annotated[
        int | None, Option(min=1, help="For several takes: how many at once. The default is a core each.")
    ] = None,
    method: Annotated[str, Option(help="physics, ragdoll or ik.")] = "physics",
    offline: Annotated[bool, Option("--offline", help="Use future frames too. Takes four times as long.")] = False,
    prior: PriorName = "learned",
    smoothing: Smoothing = None,
    predict: Prediction = None,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="FILE", help="Write the motion: .bvh, .glb or .fbx. For several takes, a folder."
        ),
    ] = None,
    forces: Annotated[Path | None, Option(metavar="FILE", help="Write forces and torques: .csv or .mot.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE.png", help="Draw poses, forces and contacts.")] = None,
    to: Streams = None,
    rig: Rig = None,
    map_file: MapFile = None,
    follow_hands: FollowHands = False,
    in_place: InPlace = False,
    root_motion: RootMotion = False,
    zero_tpose: ZeroTpose = False,
    mirror: Mirror = False,
    motion_filter: Annotated[
        bool, Option("--filter/--no-filter", help="Damp motion that would take more torque than a body has.")
    ] = True,
    null_space: Annotated[bool, Option("--null-space", help="Project the prior out of the sensors' way.")] = False,
) -> None:
    """Track a recorded take."""
    from dataclasses import replace

    from kinebridge.cli.batch import is_batch, run_batch
    from kinebridge.cli.solve import run_solve
    from kinebridge.inputs.detection.parts import Parts
    from kinebridge.inputs.files.setup_file import Setup, parse_assignments, parse_up, read_setup
    from kinebridge.inputs.take_inputs import Inputs, parse_intrinsics
    from kinebridge.outputs.casting import Casting
    from kinebridge.outputs.destinations import Destinations
    from kinebridge.stage.pipeline import Pipeline
    from kinebridge.stage.solving import Solving

    given = read_setup(setup, performer) if setup else Setup()
    given = given.with_size(height, mass).with_sites(parse_assignments(assign or ()))
    if belt_speed is not None:
        given = replace(given, belt_speed=belt_speed)
    if up is not None:
        parse_up(up, "--up")
        given = replace(given, up=up)
    if cameras:
        given = replace(given, cameras=cameras)
    if no_refine:
        given = replace(given, refine=False)
    options = tracker_options(prior, smoothing, predict)
    options["motion_filter"] = motion_filter
    options["null_space"] = null_space

    takes = Inputs(inputs, performer, fps, detector, parse_intrinsics(intrinsics), Parts(hands, face))
    solving = Solving(method.casefold(), offline, static, performer)
    pipeline = Pipeline(given, Casting(rig, map_file, follow_hands, in_place, root_motion, mirror, zero_tpose), options)
    destinations = Destinations(output, forces, report, to or (), save_cameras)
    if is_batch(destinations):
        run_batch(takes, solving, pipeline, destinations, jobs)
    else:
        run_solve(takes, solving, pipeline, destinations)


@app.command()
def detect(
    sources: Annotated[
        list[str], Argument(metavar="SOURCE...", help="Videos, a folder of them, or webcams as NUMBER or NAME=NUMBER.")
    ],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FOLDER", help="Write keypoints for `solve`.")
    ] = None,
    to: Annotated[str | None, Option(metavar="zmq://HOST", help="Send keypoints to `live` in real time.")] = None,
    cameras: CamerasFile = None,
    detector: DetectorName = "mediapipe",
    hands: Hands = None,
    face: Face = None,
) -> None:
    """Find keypoints in videos or live cameras. Needs the `video` extra."""
    from kinebridge.cli.detect import run_detect
    from kinebridge.inputs.detection.parts import Parts

    run_detect(sources, output, to, cameras, detector, Parts(hands, face))


@app.command()
def retarget(
    motion: MotionFile,
    rig: Annotated[str, Option(metavar="FILE", help=RIG_HELP)],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="Write the motion: .bvh, .glb or .fbx.")],
    setup: SetupFile = None,
    map_file: MapFile = None,
    follow_hands: FollowHands = False,
    in_place: InPlace = False,
    root_motion: RootMotion = False,
    zero_tpose: ZeroTpose = False,
    mirror: Mirror = False,
    clip: ClipName = None,
    up: UpAxis = None,
    neutral: Neutral = None,
) -> None:
    """Put a motion on your character, with its feet planted."""
    from kinebridge.body.humanoid_file import Reading
    from kinebridge.cli.retarget import run_retarget
    from kinebridge.inputs.files.setup_file import Setup, read_setup
    from kinebridge.outputs.casting import Casting
    from kinebridge.stage.pipeline import Pipeline

    casting = Casting(rig, map_file, follow_hands, in_place, root_motion, mirror, zero_tpose)
    run_retarget(motion, Reading(clip, up, neutral), Pipeline(read_setup(setup) if setup else Setup(), casting), output)


@app.command()
def play(
    motion: Annotated[Path, Argument(metavar="MOTION", help=f"{MOTION_HELP} Or a take from `live` (.mcap).")],
    to: Annotated[list[str], Option(metavar="URL", help=URL_HELP)],
    loop: Loop = False,
    performer: PerformerName = None,
    rig: Rig = None,
    map_file: MapFile = None,
    follow_hands: FollowHands = False,
    in_place: InPlace = False,
    mirror: Mirror = False,
    clip: ClipName = None,
    up: UpAxis = None,
    neutral: Neutral = None,
) -> None:
    """Stream a motion or a recorded take in real time."""
    from kinebridge.body.humanoid_file import Reading
    from kinebridge.cli.retarget import run_play
    from kinebridge.cli.takes import play_recording
    from kinebridge.outputs.casting import Casting
    from kinebridge.stage.pipeline import Pipeline

    pipeline = Pipeline(casting=Casting(rig, map_file, follow_hands, in_place, mirror=mirror))
    if motion.suffix.lower() == ".mcap":
        play_recording(motion, performer, pipeline, to, loop)
    else:
        run_play(motion, Reading(clip, up, neutral), pipeline, to, loop)


@app.command()
def inspect(
    file: Annotated[str, Argument(metavar="FILE|URL", help="A rig, a clip, a take, or a live source.")],
    map_file: MapFile = None,
    intrinsics: Intrinsics = None,
    picture: Annotated[Path | None, Option(metavar="FILE.png", help="Draw a rig in three poses, with its map.")] = None,
) -> None:
    """Show what is in a file or arrives from a source, and how it maps."""
    from kinebridge.cli.inspect import run_inspect
    from kinebridge.inputs.take_inputs import parse_intrinsics

    run_inspect(file, map_file, parse_intrinsics(intrinsics), picture)


@app.command()
def simulate(
    motion: Annotated[
        Path | None, Argument(metavar="[MOTION]", help=f"{MOTION_HELP} The default is the demo's.")
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FOLDER", help="Where the take goes.")] = None,
    to: Annotated[
        list[str] | None, Option(metavar="URL", help="Send it to `live` as osc://, vmc://, slimevr:// or zmq://.")
    ] = None,
    loop: Loop = False,
    worn: Annotated[bool, Option("--worn", help="Add noise, drift and losses.")] = False,
    layout: LayoutName = "paper",
    rate: Annotated[float, Option(min=5, max=1000, metavar="HZ", help="Samples a second.")] = 60.0,
    height: Height = None,
    mass: Mass = None,
    clip: ClipName = None,
    up: UpAxis = None,
    neutral: Neutral = None,
) -> None:
    """Put virtual sensors on a motion, and report a layout's expected error, write the take or send it."""
    from kinebridge.body.humanoid_file import Reading
    from kinebridge.cli.simulate import run_simulate

    run_simulate(motion, Reading(clip, up, neutral), layout, rate, height, mass, output, to or (), loop, worn)


@app.command()
def plugins(
    engine: Annotated[str, Argument(metavar="ENGINE", help="blender, unity or unreal.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where it goes.")] = Path(),
) -> None:
    """Write an engine's receiver plugin, ready to install."""
    from kinebridge.cli.plugins import run_plugins

    run_plugins(engine, output)


def main() -> None:
    if sys.argv[1:2] != ["fit"]:  # our matrices are small, and idle threads would spin on every core
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):  # a legacy code page must not turn a message into a crash
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    try:
        app(prog_name="kinebridge")
    except (InputError, OSError) as error:
        sys.exit(f"Error: {error}")
