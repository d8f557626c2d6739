"""A take's size on disk, and the peak memory of `solve --offline`. Prints Markdown. Needs a POSIX system.

python benchmarks/storage.py size
python benchmarks/storage.py memory [MINUTES ...]
"""

import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinebridge import read_take
from kinebridge.body.performance import HOLD, Performance
from kinebridge.simulation.faults import as_worn
from kinebridge.simulation.hardware import Hardware
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.take_folder import write_take_folder
from kinebridge.simulation.virtual_sensors import wear
from kinebridge.stage.live.plan import Plan, Role
from kinebridge.stage.live.stage import Stage
from kinebridge.stage.recording.encoder import Entry, TakeEncoder
from shared_data import DEV_CLIPS, SHARED

CLIP = DEV_CLIPS / "86_01.bvh"
MARKERS = SHARED / "data/forceplate/opencap_subject4/squats1.trc"
RATE = 120  # Hz, of the takes that are solved
RECORDED = 30  # s
JITTER = 0.001  # s by which a packet may be late
# A child's peak counts its parent's memory at the launch, so a small process launches the solve.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def free_url():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"osc://127.0.0.1:{probe.getsockname()[1]}"


def live_entries(layout, rate, clip=CLIP):
    """What a real stage hands to its recorder, on a clock of our own.

    It is fed noisy sensors over OSC. They come in two packets, each late by chance.
    """
    motion = Performance.from_file(clip).led_in(rate)
    sensors, exact = wear(motion, LAYOUTS[layout])
    take = as_worn(exact, HOLD)
    url = free_url()
    sites = list(LAYOUTS[layout].items())
    random = np.random.default_rng(0)
    now = 0.0
    entries = []

    def keep(performer, frame, tracker, pose):
        entries.append(Entry(performer, frame, None if entries else tracker.for_a_take(), pose))

    with ExitStack() as stack:
        stage = stack.enter_context(closing(Stage(Plan((Role(sources=(url,)),)), lambda: now)))
        halves = [stack.enter_context(closing(Hardware([url], dict(sites[n::2]), sensors, take))) for n in (0, 1)]

        def play(rows):
            nonlocal now
            for row in rows:
                due = (np.floor(now * rate) + 1) / rate
                for half, lateness in zip(halves, np.sort(random.uniform(0.1, 1, 2)) * JITTER, strict=True):
                    now = due + lateness
                    half.send(row, now)
                    stage.turn(0)
                now += 0.003
                stage.turn(0)

        while not stage.performers[0].tracker:
            play(range(round(HOLD * rate)))
        stage.recorder.add = keep
        play(range(min(RECORDED * rate, len(take))))
    return entries


def write_entries(path, entries, rate):
    """In chunks of half a second, as at a real stage's pace."""
    with path.open("wb") as file:
        encoder = TakeEncoder(file, "", 1, lambda: None)
        for count, entry in enumerate(entries, 1):
            encoder.add(entry)
            if count % (rate // 2) == 0:
                encoder.end_chunk()
        encoder.finish()
    return path


def gigabytes_an_hour(folder, layout, rate, clip=CLIP):
    entries = live_entries(layout, rate, clip)
    size = write_entries(folder / "take.mcap", entries, rate).stat().st_size
    return size / 1e9 / (entries[-1].frame.time - entries[0].frame.time) * 3600


def sizes(folder):
    print("| Layout | GB an hour at 90 Hz | At 120 Hz |\n|---|---:|---:|")
    for layout in ("paper", "vr6", "slime", "imu17"):
        cells = " | ".join(f"{gigabytes_an_hour(folder, layout, rate):.3f}" for rate in (90, 120))
        print(f"| `{layout}` | {cells} |", flush=True)


def to_and_fro(count, length):
    """Rows that play a clip of that length forwards, then backwards, and so on."""
    return np.abs((np.arange(count) + length - 1) % (2 * length - 2) - (length - 1))


def sensor_csv(folder, minutes):
    motion = Performance.from_file(CLIP).led_in(RATE)
    rows = to_and_fro(round(60 * minutes * RATE), len(motion.times))
    long = replace(motion, times=np.arange(len(rows)) / RATE, pelvis=motion.pelvis[rows])
    write_take_folder(folder, replace(long, rotations=motion.rotations[rows]), LAYOUTS["paper"], worn=True)
    return folder / "sensors.csv"


def recorded_take(folder, minutes):
    """Without poses, which a solve does not read."""
    short = live_entries("paper", RATE)
    rows = to_and_fro(round(60 * minutes * RATE), len(short))
    frames = (short[row].frame._replace(time=count / RATE) for count, row in enumerate(rows))
    entries = (Entry("Performer", frame, None if frame.time else short[0].calibration, None) for frame in frames)
    return write_entries(folder / "take.mcap", entries, RATE)


def marker_file(folder, minutes):
    take = read_take(MARKERS)
    rows = to_and_fro(round(60 * minutes * RATE), len(take))
    counts = np.arange(len(rows))
    table = np.column_stack([counts + 1, counts / RATE, *(track[rows] for track in take.positions.values())])
    header = f"PathFileType\t4\nDataRate\tUnits\n{RATE}\tm\nFrame#\tTime\t" + "\t\t\t".join(take.positions)
    np.savetxt(folder / "markers.trc", table, "%.6f", "\t", header=header, comments="")
    return folder / "markers.trc"


def peak_memory(path, suffix):
    """In MB, of an offline solve to a motion file and forces."""
    outputs = "-o", path.with_name("out" + suffix), "--forces", path.with_name("forces.csv")
    solve = sys.executable, "-m", "kinebridge", "solve", path, "--offline", *outputs
    kilobytes = subprocess.run([sys.executable, "-c", LAUNCHER, *solve], check=True, stdout=subprocess.PIPE).stdout
    return int(kilobytes) / (1024**2 if sys.platform == "darwin" else 1024)


def memory(folder, lengths):
    cases = {
        "Sensor CSV": (sensor_csv, (".bvh", ".glb", ".fbx")),
        "Recorded take": (recorded_take, (".bvh",)),
        "TRC markers": (marker_file, (".bvh",)),
    }
    peak_memory(sensor_csv(folder, 0.1), ".bvh")  # so that no other run compiles
    print(f"| Peak MB at {RATE} Hz | To | " + " | ".join(f"{minutes:g} min" for minutes in lengths) + " |")
    print("|---|---|" + "---:|" * len(lengths))
    for label, (make, suffixes) in cases.items():
        paths = [make(Path(tempfile.mkdtemp(dir=folder)), minutes) for minutes in lengths]
        for suffix in suffixes:
            cells = " | ".join(f"{peak_memory(path, suffix):.0f}" for path in paths)
            print(f"| {label} | {suffix[1:].upper()} | {cells} |", flush=True)


def main():
    which, *minutes = sys.argv[1:] or [None]
    with tempfile.TemporaryDirectory() as name:
        if which != "memory":
            sizes(Path(name))
            print()
        if which != "size":
            memory(Path(name), [float(each) for each in minutes] or [1, 5])


if __name__ == "__main__":
    main()
