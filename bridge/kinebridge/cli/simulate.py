"""`kinebridge simulate`."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from kinebridge.cli.outputs import show_written
from kinebridge.simulation.hardware import Hardware
from kinebridge.simulation.layouts import Layout, parse_layout
from kinebridge.simulation.take_folder import FILES, write_take_folder
from kinebridge.simulation.virtual_sensors import Performance, wear
from kinebridge.sinks.output_file import check_distinct
from kinebridge.streams.pacing import in_real_time
from kinebridge_retarget.errors import InputError

LIVE_HOLD = 4.0  # s of T-pose before a take that is sent: time for `live` to calibrate by itself


def run_simulate(
    motion: Path,
    layout_name: str,
    rate: float,
    height: float | None,
    mass: float | None,
    folder: Path | None,
    urls: Sequence[str],
    loop: bool,
) -> None:
    if not folder and not urls:
        raise InputError("give -o FOLDER to write the take, or --to URL to send it to kinebridge live")
    layout, files = parse_layout(layout_name), [folder / name for name in FILES] if folder else []
    check_distinct(files, [motion])
    performance = Performance.from_file(motion, mass, height).led_in(rate)
    print(
        f"Simulating {len(layout)} sensors for {performance.times[-1]:.1f} s at {rate:g} Hz, beginning with a T-pose.",
        flush=True,
    )
    if folder:
        write_take_folder(folder, performance, layout)
        show_written(files)
        show_solve_command(folder)
    if urls:
        send_performance(performance, layout, urls, loop)


def send_performance(
    performance: Performance, layout: Layout, urls: Sequence[str], loop: bool, going: Callable[[], bool] = lambda: True
) -> None:
    """In real time. The performance must begin with a held T-pose."""
    with closing(Hardware(urls, layout, *wear(performance, layout))) as hardware:
        step, frames = performance.times[1], range(len(performance.times))
        rows = itertools.chain([0] * round(LIVE_HOLD / step), itertools.cycle(frames) if loop else frames)
        for _, row in in_real_time(
            enumerate(itertools.takewhile(lambda _: going(), rows)), lambda item: item[0] * step
        ):
            hardware.send(row)


def show_solve_command(folder: Path) -> None:
    sensors, setup = (f'"{path}"' if " " in str(path) else path for path in (folder / name for name in FILES[:2]))
    print(f"To solve this take yourself:\n  kinebridge solve {sensors} --setup {setup} -o out.bvh")
