"""`kinebridge simulate`."""

from pathlib import Path

from kinebridge.cli.outputs import show_written
from kinebridge.simulation.layouts import parse_layout
from kinebridge.simulation.take_folder import FILES, write_take_folder
from kinebridge.simulation.virtual_sensors import Performance
from kinebridge.sinks.output_file import check_distinct


def run_simulate(
    motion: Path, layout_name: str, rate: float, height: float | None, mass: float | None, folder: Path
) -> None:
    layout, files = parse_layout(layout_name), [folder / name for name in FILES]
    check_distinct(files, [motion])
    performance = Performance.from_file(motion, mass, height).led_in(rate)
    write_take_folder(folder, performance, layout)
    print(f"Simulated {len(layout)} sensors for {performance.times[-1]:.1f} s at {rate:g} Hz, beginning with a T-pose.")
    show_written(files)
    show_solve_command(folder)


def show_solve_command(folder: Path) -> None:
    sensors, setup = (f'"{path}"' if " " in str(path) else path for path in (folder / name for name in FILES[:2]))
    print(f"To solve this take yourself:\n  kinebridge solve {sensors} --setup {setup} -o out.bvh")
