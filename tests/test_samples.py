import re
import subprocess
import sys

import pytest

from support import ROOT, WEIGHT

SAMPLES = ROOT / "samples"


def output_of(sample, *arguments):
    return subprocess.run(
        [sys.executable, SAMPLES / sample, *arguments], capture_output=True, text=True, check=True
    ).stdout


def test_track_in_python():
    standing = output_of("track_in_python.py").splitlines()[1]
    assert sum(map(float, re.findall(r"foot (\d+) N", standing))) == pytest.approx(WEIGHT, rel=0.02)


def test_own_prior_with_the_sample_setup(folder):
    assert (
        float(re.search(r"([\d.]+) cm", output_of("own_prior.py", folder / "sensors.csv", SAMPLES / "setup.toml"))[1])
        < 1
    )
