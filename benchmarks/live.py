"""`kinebridge live` from outside, on loopback. Prints Markdown.

python benchmarks/live.py latency | load | crowd [PERFORMERS] | soak [MINUTES] | picture FILE.png
"""

import os
import random
import re
import select
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from kinebridge.simulation.choreography import demo_choreography
from kinebridge.simulation.hardware import Hardware
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.performer import perform
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_retarget import quaternions as quat

RATE = 120
ECHO = """import socket
s = socket.socket(type=socket.SOCK_DGRAM); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1], flush=True)
while True: s.sendto(*s.recvfrom(9999))"""


def bound():
    listener = socket.socket(type=socket.SOCK_DGRAM)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    listener.bind(("127.0.0.1", 0))
    return listener


def waiting(listener, timeout=0.0):
    while select.select([listener], [], [], timeout)[0]:
        yield listener.recv(65536)
        timeout = 0.0


def recorded_frames(name="Performer", layout="paper", shift=0.0, rate=RATE, alter=lambda take: None):
    """The demo there and back, so that it loops, as each frame's OSC datagrams."""
    performance = perform(demo_choreography(1.0)).resampled(rate)
    performance.pelvis[:, 0] += shift
    sensors, take = wear(performance, LAYOUTS[layout])
    alter(take)
    with bound() as tap:
        hardware = Hardware([f"osc://:{tap.getsockname()[1]}?name={name}"], LAYOUTS[layout], sensors, take)
        frames = [hardware.send(row) or list(waiting(tap)) for row in range(len(performance.times))]
    return frames + frames[::-1]


@contextmanager
def stage(*options):
    """The process, a socket that both sends to it and gets its poses, and its address."""
    with bound() as ours, tempfile.TemporaryDirectory() as folder:
        with bound() as probe:
            address = probe.getsockname()
        urls = "--from", f"osc://:{address[1]}", "--to", f"livelink://:{ours.getsockname()[1]}"
        command, log = [sys.executable, "-m", "kinebridge", "live", *urls, *options], Path(folder, "log")
        with log.open("w") as output:
            process = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, env=os.environ | {"CI": "1"}
            )
        process.says = lambda pattern: next(
            m for _ in iter(lambda: time.sleep(0.1), 0) if (m := re.search(pattern, log.read_text()))
        )
        try:
            process.says("Listening")
            yield process, ours, address
        finally:
            process.terminate()
            process.wait()


def is_ours(pid):
    parent = int(re.search(r"PPid:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
    return parent == os.getpid() or (parent > 1 and is_ours(parent))


@contextmanager
def browser_on(process, **viewport):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--enable-unsafe-swiftshader", "--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page(
            viewport=viewport
        )
        page.goto(process.says(r"http://\S+\d")[0])
        page.get_by_role("button", name="Record").wait_for(timeout=120_000)
        for task in Path("/proc").glob("[0-9]*/task/*"):  # without a graphics card it would take both cores
            with suppress(OSError):
                if (task.parents[1] / "exe").resolve().name == "chromium" and is_ours(task.parents[1].name):
                    os.sched_setscheduler(int(task.name), os.SCHED_IDLE, os.sched_param(0))
        yield page


def is_pose(datagram):
    """The last part of a Live Link frame."""
    return datagram[5] == 2 and datagram[6] + 1 == datagram[7]


def exchange(ours, address, frames, answers=is_pose, expected=1, rate=RATE):
    """For each frame, seconds from its last datagram out to each answer in."""
    due = sent = time.perf_counter()
    for datagrams in frames:
        list(waiting(ours))
        for datagram in datagrams:
            sent = time.perf_counter()
            ours.sendto(datagram, address)
        due, delays = max(due + 1 / rate, sent + 0.5 / rate), []
        while len(delays) < expected and (left := due - time.perf_counter()) > 0 and datagrams:
            delays += [time.perf_counter() - sent for each in waiting(ours, left) if answers(each)]
        time.sleep(max(due - time.perf_counter(), 0))
        yield delays


def figures(rounds, expected=1):
    rounds = list(rounds)
    delays = 1000 * np.concatenate(rounds)
    return np.median(delays), np.percentile(delays, 99), 100 * len(delays) / len(rounds) / expected


def usage(process):
    """Megabytes resident, and seconds of processor time."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().split()
    return int(fields[23]) * os.sysconf("SC_PAGESIZE") / 1e6, (int(fields[13]) + int(fields[14])) / os.sysconf(
        "SC_CLK_TCK"
    )


def warmed(ours, address, frames, rate=RATE):
    list(exchange(ours, address, [frames[0]] * 3 * rate, rate=rate))
    return frames


def echo_delays(frames):
    with bound() as ours, subprocess.Popen([sys.executable, "-c", ECHO], stdout=subprocess.PIPE) as echo:
        delays = list(exchange(ours, ("127.0.0.1", int(echo.stdout.readline())), frames, answers=bool))
        echo.kill()
    return delays


def stage_delays(options, frames):
    with stage(*options) as (_, ours, address):
        return list(exchange(ours, address, warmed(ours, address, frames)))


def latency(rounds=5, seconds=10):
    """The paths take turns, so that a machine whose speed varies slows them alike."""
    frames = recorded_frames()[: seconds * RATE]
    paths = {
        "A bare UDP echo": echo_delays,
        "`live`": partial(stage_delays, ()),
        "With a rig and a recording": partial(stage_delays, ("--rig", "unreal", "--record", "take.mcap")),
    }
    delays = {label: [] for label in paths}
    for _ in range(rounds):
        for label, measure in paths.items():
            delays[label] += measure(frames)
    echo = figures(delays["A bare UDP echo"])[0]
    print("| Path | Median, ms | 99%, ms | Median × echo | 99% × echo's median |\n|---|---:|---:|---:|---:|")
    for label, own in delays.items():
        median, tail, _ = figures(own)
        print(f"| {label} | {median:.2f} | {tail:.2f} | {median / echo:.1f} | {tail / echo:.1f} |")


def share_of_a_core(process, work):
    start, before = time.perf_counter(), usage(process)[1]
    work()
    return (usage(process)[1] - before) / (time.perf_counter() - start)


def load(rate=90, seconds=30):
    frames = recorded_frames(layout="vr6", rate=rate)
    with stage("--rig", "unreal") as (process, ours, address):
        print(f"An idle stage takes {share_of_a_core(process, lambda: time.sleep(seconds)):.1%} of a core.")
        moving = warmed(ours, address, frames, rate)[: seconds * rate]
        busy = share_of_a_core(process, lambda: list(exchange(ours, address, moving, rate=rate)))
        print(f"One performer at {rate} Hz with a rig takes {busy:.1%}, and {usage(process)[0]:.0f} MB.")


def crowd(count=16):
    """The stage has one core, and the senders have the others."""
    count = int(count)
    casts = [recorded_frames(f"P{n}", shift=1.2 * n) for n in range(count)]
    frames = [[datagram for own in each for datagram in own] for each in zip(*casts, strict=True)]
    its_core, *our_cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [its_core])
    with stage() as (process, ours, address):
        os.sched_setaffinity(0, our_cores)
        list(exchange(ours, address, [frames[0]] * (4 + count) * RATE))
        start, before, sequences = time.perf_counter(), usage(process)[1], {}

        def counted(datagram):
            session, sequence = struct.unpack_from("<II", datagram, 8)
            return is_pose(datagram) and not sequences.setdefault(session, []).append(sequence)

        median, tail, _ = figures(exchange(ours, address, frames[: 30 * RATE], counted, count), count)
        seconds = time.perf_counter() - start
        poses = sum(max(each) - min(each) + 1 for each in sequences.values())  # new bones begin a new session
        print(f"{count} performers, each sent {30 * RATE / seconds:.1f} frames a second.")
        print(f"They got a pose for {poses / count / (30 * RATE):.1%} of their frames.")
        print(f"Latency {median:.2f} ms, 99% within {tail:.2f}.")
        print(f"The stage takes {(usage(process)[1] - before) / seconds:.0%} of a core.")


def put_down(take):
    """The left controller lies on the floor from the 8th second to the 14th, and as long on the way back."""
    rows = slice(8 * RATE, 14 * RATE)
    take.positions["left_hand"][rows] = 0.5, 0.03, 0.5
    take.orientations["left_hand"][rows] = quat.IDENTITY


def recentred(take):
    turn = quat.about_up(1.0)
    for name in take.positions:
        take.positions[name] = quat.rotate(turn, take.positions[name]) + np.array([0.6, 0, -0.4])
        take.orientations[name] = quat.multiply(turn, take.orientations[name])


def slipped(take):
    """The waist's tracker is turned by 40° on its strap."""
    take.orientations["pelvis"] = quat.multiply(take.orientations["pelvis"], quat.about_up(np.radians(40)))


def soak(minutes=60):
    """Six trackers. The minutes take turns to have no mishap, or one of these."""
    mishaps = {"none": lambda take: None, "put down": put_down, "recentred": recentred, "slipped": slipped}
    turns = [(label, recorded_frames(layout="vr6", alter=mishap)) for label, mishap in mishaps.items()]
    rng = random.Random(0)

    def stamped(datagram, clock):
        return datagram[:8] + struct.pack(">Q", round(clock * 2**32)) + datagram[16:]

    def hostile(minute, frames):
        """A tenth lost, a twentieth overtaken, strays, and a restart: a second's silence and a new clock.

        The mishap comes after 20 seconds.
        """
        late, epoch = [], rng.uniform(1, 1e6)
        for frame in range(60 * RATE):
            now = (frames if frame > 20 * RATE else turns[0][1])[(60 * RATE * minute + frame) % len(frames)]
            own = [stamped(each, epoch + frame / RATE) for each in now]
            strays, odds = [rng.randbytes(rng.randrange(1, 200))] * (rng.random() < 0.05), rng.random()
            yield [] if frame < RATE or odds < 0.15 else strays + late + own
            late = own if 0.1 <= odds < 0.15 else []

    print("| Minute | Mishap | MB | Median, ms | 99%, ms | Frames answered |\n|---:|---|---:|---:|---:|---:|")
    with stage("--rig", "unreal", "--record", "take.mcap") as (process, ours, address):
        warmed(ours, address, turns[0][1])
        for minute in range(int(minutes)):
            label, frames = turns[minute % len(turns)]
            sent = list(hostile(minute, frames))
            rounds = [delays for frame, delays in zip(sent, exchange(ours, address, sent), strict=True) if frame]
            median, tail, answered = figures(rounds)
            cells = f"{usage(process)[0]:.1f} | {median:.2f} | {tail:.2f} | {answered:.1f}%"
            print(f"| {minute + 1} | {label} | {cells} |", flush=True)
        said = process.says(r"(?s).*")[0]
        print(f"It told of {said.count('was recentred')} recentrings and {said.count('calibrated anew')} slips.")


def picture(path):
    frames = recorded_frames("Lead")
    with ExitStack() as stack:
        process, ours, address = stack.enter_context(stage("--console-at", ":39500", "--record", "take.mcap"))
        page = stack.enter_context(browser_on(process, width=1200, height=680))
        page.evaluate(
            "document.head.insertAdjacentHTML('beforeend', '<style>[role=alert]{display:none!important}</style>')"
        )
        list(exchange(ours, address, [frames[0]] * 3 * RATE + frames[: 4 * RATE]))
        held = [frames[4 * RATE]] * 6 * RATE  # a slow browser draws the sensors a frame after the body
        threading.Thread(target=list, args=[exchange(ours, address, held)], daemon=True).start()
        time.sleep(1.0)
        page.screenshot(path=path)


if __name__ == "__main__":
    {"latency": latency, "load": load, "crowd": crowd, "soak": soak, "picture": picture}[sys.argv[1]](*sys.argv[2:])
