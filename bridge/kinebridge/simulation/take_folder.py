"""A simulated take as the files that `kinebridge solve` reads."""

from contextlib import ExitStack
from pathlib import Path

from kinebridge.body.performance import HOLD, Performance
from kinebridge.core.output_file import make_folder, replace_on_success
from kinebridge.inputs.files.sensor_csv import write_take
from kinebridge.outputs.files.motion_file import write_bvh
from kinebridge.simulation.faults import as_worn
from kinebridge.simulation.layouts import Layout
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import PARENTS
from kinebridge_retarget.skeleton import to_local

FILES = ("sensors.csv", "setup.toml", "performer.bvh", "truth.bvh")


def write_take_folder(
    folder: Path, performance: Performance, layout: Layout, seed: int = 0, worn: bool = False
) -> None:
    """The performance must begin with a held T-pose: the setup leaves the sensors' rotations to be found from it."""
    make_folder(folder)
    body = performance.body
    humanoid = performance.body.humanoid
    with ExitStack() as stack:
        readings, setup, skeleton, truth = (stack.enter_context(replace_on_success(folder / name)) for name in FILES)
        sensors, take = wear(performance, layout, seed)
        write_take(readings, as_worn(take, HOLD, seed) if worn else take)
        write_bvh(truth, humanoid, performance.times, performance.pelvis, performance.rotations)
        tpose = to_local(PARENTS, humanoid.held)[None]
        write_bvh(skeleton, humanoid, performance.times[:1], humanoid.pivots[:1], tpose)

        setup.write(f'version = 1\n\n[performer]\nskeleton = "{FILES[2]}"\nheight = {body.height:.4f}\n')
        setup.write(f"mass = {body.mass:.1f}\n\n[calibration]\ntpose = [0.0, {HOLD}]\n")
        for sensor in sensors:
            joint = humanoid.roles.get(sensor.name)
            bone_segment = quat.IDENTITY if joint is None else quat.inverse(humanoid.orientations[joint])
            offset = quat.rotate(bone_segment, sensor.offset_on(body)).round(5) + 0.0
            setup.write(f"\n[sensors.{sensor.name}]\noffset = {offset.tolist()}\n")
