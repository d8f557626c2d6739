"""`kinebridge demo`: a generated performance, through virtual sensors and files, to the real tracker."""

import socket
import threading
from pathlib import Path

import numpy as np

from kinebridge.body.performance import HOLD, Performance
from kinebridge.cli.delivery import show_written
from kinebridge.cli.live import has_display, run_live
from kinebridge.cli.simulate import send_performance, show_solve_command
from kinebridge.cli.solve import solve_take
from kinebridge.cli.summary import row
from kinebridge.core.address import LOOPBACK
from kinebridge.core.output_file import make_folder
from kinebridge.core.pose import Pose
from kinebridge.inputs.files.setup_file import Setup, read_setup
from kinebridge.inputs.files.take_files import read_take
from kinebridge.outputs.casting import Casting
from kinebridge.outputs.destinations import Destinations
from kinebridge.simulation.choreography import demo_choreography
from kinebridge.simulation.layouts import Layout, parse_layout
from kinebridge.simulation.performer import perform
from kinebridge.simulation.take_folder import write_take_folder
from kinebridge.stage.live.plan import Plan, Role
from kinebridge.stage.live.stage import Stage
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.solving import Solving

_SNAPSHOTS = {
    "walk": (1.45, 2.45),
    "turn": (1.25,),
    "squat": (1.2,),
    "jump": (0.7, 1.02),
    "kick": (1.3,),
    "wave": (1.3,),
}


class _Poses(list[Pose]):
    """A sink that keeps what it is sent."""

    send = list.append

    def close(self) -> None:
        pass


def run_demo(folder: Path, layout_name: str, urls: list[str], console: bool | None) -> None:
    layout = parse_layout(layout_name)
    console = has_display() if console is None else console
    destinations = Destinations(
        motion=folder / "solved.bvh",
        forces=folder / "forces.csv",
        report=folder / "report.png",
        urls=[] if console else urls,
    )
    make_folder(folder)
    destinations.check(Casting(), inputs=[])
    plan = demo_choreography(HOLD)
    print(
        f"A virtual performer with the {layout_name!r} sensors: {', '.join(name for name, _ in plan.moves)}.",
        flush=True,
    )
    performance = perform(plan)
    write_take_folder(folder, performance, layout)

    moments = [(name, start + delay) for name, start in plan.moves for delay in _SNAPSHOTS.get(name, ())]
    pipeline = Pipeline(read_setup(folder / "setup.toml"))
    poses = _Poses()
    solve_take(read_take(folder / "sensors.csv"), Solving(), pipeline, destinations, moments=moments, monitors=[poses])

    error = np.linalg.norm([pose.positions for pose in poses] - performance.world()[0], axis=-1).mean()
    row("Mean joint error", f"{100 * error:.1f} cm from the true motion")
    show_written(destinations.files)
    show_solve_command(folder)
    if console:
        print("Now the same performer, live.", flush=True)
        _go_live(performance, layout, urls)


def _go_live(performance: Performance, layout: Layout, urls: list[str]) -> None:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        url = f"osc://{LOOPBACK}:{probe.getsockname()[1]}"

    def perform_for(stage: Stage) -> None:
        arguments = performance, layout, [url], True, lambda: stage.running
        threading.Thread(target=send_performance, args=arguments, daemon=True).start()

    role = Role(setup=Setup(mass=performance.body.mass), sources=(url,), sinks=tuple(urls))
    run_live(Plan((role,), console=True), on_start=perform_for)
