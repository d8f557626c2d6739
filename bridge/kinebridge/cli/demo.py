"""`kinebridge demo`: a generated performance, through virtual sensors and files, to the real tracker."""

from pathlib import Path

import numpy as np

from kinebridge.calibration.setup import read_setup
from kinebridge.cli.outputs import Outputs, show_written
from kinebridge.cli.simulate import show_solve_command
from kinebridge.cli.solve import prepare, solve_take
from kinebridge.cli.summary import row
from kinebridge.priors.choice import DEFAULT_PRIOR
from kinebridge.simulation.choreography import demo_choreography
from kinebridge.simulation.layouts import parse_layout
from kinebridge.simulation.performer import perform
from kinebridge.simulation.take_folder import write_take_folder
from kinebridge.simulation.virtual_sensors import HOLD
from kinebridge.sinks.output_file import make_folder
from kinebridge.sources.sensor_csv import read_take
from kinebridge.tracking.pose import Pose

_SNAPSHOTS = {
    "walk": (1.45, 2.45),
    "turn": (1.25,),
    "squat": (1.2,),
    "jump": (0.7, 1.02),
    "kick": (1.3,),
    "wave": (1.3,),
}


class _Poses(list[Pose]):
    send = list.append

    def close(self) -> None:
        pass


def run_demo(folder: Path, layout_name: str, urls: list[str]) -> None:
    layout, outputs = (
        parse_layout(layout_name),
        Outputs(folder / "solved.bvh", folder / "forces.csv", folder / "report.png", urls),
    )
    make_folder(folder)
    outputs.check([])
    plan = demo_choreography(HOLD)
    print(
        f"A virtual performer with the {layout_name!r} sensors: {', '.join(name for name, _ in plan.moves)}.",
        flush=True,
    )
    performance = perform(plan)
    write_take_folder(folder, performance, layout)

    tracker, take = prepare(read_take(folder / "sensors.csv"), read_setup(folder / "setup.toml"), DEFAULT_PRIOR)
    moments = [(name, start + delay) for name, start in plan.moves for delay in _SNAPSHOTS.get(name, ())]
    solve_take(tracker, take, outputs, moments, poses := _Poses())

    error = np.linalg.norm([pose.positions for pose in poses] - performance.world()[0], axis=-1).mean()
    row("Mean joint error", f"{100 * error:.1f} cm from the true motion")
    show_written(outputs.files)
    show_solve_command(folder)
