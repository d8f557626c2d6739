"""Launch times beside a bare import of Numba, and peak memory. Needs a POSIX system for the memory figure."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from shared_data import DEV_CLIPS, yardstick

KINEBRIDGE = sys.executable, "-m", "kinebridge"


def run(*command, **options):
    """Seconds and megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def first_pose(solve, **options):
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(300)
        command, start = [*solve, "--to", f"vmc://127.0.0.1:{receiver.getsockname()[1]}"], time.perf_counter()
        with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as process:
            receiver.recv(2048)
            seconds = time.perf_counter() - start
            process.kill()
    return seconds


def main():
    with tempfile.TemporaryDirectory() as name:
        yardstick("take").write(DEV_CLIPS / "86_09.bvh", "paper", False, Path(name))
        options = {"cwd": name, "env": os.environ | {"NUMBA_CACHE_DIR": name}}
        solve = *KINEBRIDGE, "solve", "sensors.csv", "--setup", "setup.toml"
        everything = *solve, "-o", "out.bvh", "--forces", "forces.csv", "--report", "report.png"
        cold, cold_memory = run(*everything, **options)
        first = first_pose(solve, cwd=name, env=os.environ | {"NUMBA_CACHE_DIR": str(Path(name, "empty"))})
        peer = min(run(sys.executable, "-c", "import numba")[0] for _ in range(5))
        times = {
            "`--help`": min(run(*KINEBRIDGE, "--help")[0] for _ in range(5)),
            "First pose, warm cache": min(first_pose(solve, **options) for _ in range(3)),
            "First pose, cold cache": first,
            "A 42 s take with every output, cold cache": cold,
        }
        memory = run(*everything, **options)[1]
    print("| From launch to | s | × `import numba` |\n|---|---:|---:|")
    for label, seconds in times.items():
        print(f"| {label} | {seconds:.2f} | {seconds / peer:.1f} |")
    print(f"\nPeak memory: {memory:.0f} MB, or {cold_memory:.0f} MB while compiling")


if __name__ == "__main__":
    main()
