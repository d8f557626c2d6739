"""`kinebridge simulate`."""

import itertools
import math
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from kinebridge.body.humanoid_file import Reading
from kinebridge.body.performance import HOLD, Performance
from kinebridge.cli.compiling import compile_progress
from kinebridge.cli.delivery import note_doubts, show_written
from kinebridge.cli.summary import row
from kinebridge.core.output_file import check_distinct
from kinebridge.core.pacing import in_real_time
from kinebridge.simulation.choreography import demo_choreography
from kinebridge.simulation.expectation import expect
from kinebridge.simulation.faults import as_worn
from kinebridge.simulation.hardware import Hardware
from kinebridge.simulation.layouts import Layout, parse_layout
from kinebridge.simulation.performer import perform
from kinebridge.simulation.take_folder import FILES, write_take_folder
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_retarget.segments import SEGMENTS

LIVE_HOLD = 4.0  # s of T-pose before a take that is sent: time for `live` to calibrate by itself
_GROUPS = {
    "All joints": "",
    "Pelvis": "pelvis",
    "Elbows": "forearm",
    "Wrists": "hand",
    "Knees": "shin",
    "Ankles": "foot",
}


def run_simulate(
    motion: Path | None,
    reading: Reading,
    layout_name: str,
    rate: float,
    height: float | None,
    mass: float | None,
    folder: Path | None,
    urls: Sequence[str],
    loop: bool,
    worn: bool,
) -> None:
    layout = parse_layout(layout_name)
    files = [folder / name for name in FILES] if folder else []
    check_distinct(files, [motion])
    source = Performance.from_file(motion, mass, height, reading=reading) if motion else perform(demo_choreography(0.1))
    note_doubts(source.body)
    performance = source.led_in(rate)
    print(
        f"Simulating {len(layout)} sensors for {performance.times[-1]:.1f} s at {rate:g} Hz, from a T-pose.", flush=True
    )
    if folder:
        write_take_folder(folder, performance, layout, worn=worn)
        show_written(files)
        show_solve_command(folder)
    if urls:
        send_performance(performance, layout, urls, loop, worn=worn)
    if not folder and not urls:
        _show_expectation(performance, layout)


def _show_expectation(performance: Performance, layout: Layout) -> None:
    with compile_progress():
        both = [expect(performance, layout, worn) for worn in (False, True)]
    placed = any("p" in kinds for kinds in layout.values())
    row("Expected error", f"{'exact':>8}{'as worn':>10}")
    for label, parts in _GROUPS.items():
        segments = [index for index, name in enumerate(SEGMENTS) if name.endswith(parts)]
        row(f"{label}, cm", "{:8.1f}{:10.1f}".format(*(100 * each.misses[segments].mean() for each in both)))
    row("Bones, degrees", "{:8.1f}{:10.1f}".format(*(math.degrees(each.angle) for each in both)))
    row("Planted feet slide, cm/s", "{:8.1f}{:10.1f}".format(*(100 * each.slide for each in both)))
    origin = "" if placed else " Places count from the pelvis."
    print(f"Bone lengths and mountings are taken as known.{origin}")


def send_performance(
    performance: Performance,
    layout: Layout,
    urls: Sequence[str],
    loop: bool,
    going: Callable[[], bool] = lambda: True,
    worn: bool = False,
) -> None:
    """In real time. The performance must begin with a held T-pose."""
    sensors, take = wear(performance, layout)
    with closing(Hardware(urls, layout, sensors, as_worn(take, HOLD) if worn else take)) as hardware:
        step = performance.times[1]
        frames = range(len(performance.times))
        rows = itertools.chain([0] * round(LIVE_HOLD / step), itertools.cycle(frames) if loop else frames)
        for _, frame in in_real_time(
            enumerate(itertools.takewhile(lambda _: going(), rows)), lambda item: item[0] * step
        ):
            hardware.send(frame)


def show_solve_command(folder: Path) -> None:
    sensors, setup = (f'"{path}"' if " " in str(path) else path for path in (folder / name for name in FILES[:2]))
    print(f"To solve this take yourself:\n  kinebridge solve {sensors} --setup {setup} -o out.bvh")
