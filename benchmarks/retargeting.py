"""Every rig on every clip, and the cost of a frame beside the tracker's. Prints Markdown."""

import tempfile
import time
from pathlib import Path

import numpy as np

from kinebridge import Character, Retargeter, Tracker, calibrate, read_setup, read_take
from kinebridge.inputs.files.motion_file import MotionClip
from retarget_scores import score
from shared_data import DEV_CLIPS, DIALECTS, RIGS, yardstick

CLIPS = [*DIALECTS, *(DEV_CLIPS / f"{name}.bvh" for name in ("12_01", "10_06", "49_02", "127_19", "49_06"))]


def quality():
    clips = [MotionClip(path) for path in CLIPS]
    print("| Rig | Limb directions, ° | Worst clip | Extra slide, cm a step | Soles, cm |\n|---|---:|---:|---:|---:|")
    for rig in RIGS:
        character = Character(rig)
        scores = np.array([score(clip, character) for clip in clips])
        figures = scores[:, 0].mean(), *np.nanmax(scores, axis=0)
        print(f"| {rig.stem} | {' | '.join(f'{figure:.1f}' for figure in figures)} |", flush=True)


def cost():
    with tempfile.TemporaryDirectory() as name:
        yardstick("take").write(DEV_CLIPS / "86_01.bvh", "paper", False, folder := Path(name))
        found = calibrate(read_take(folder / "sensors.csv"), read_setup(folder / "setup.toml"))
    character, frames, rounds = Character(next(rig for rig in RIGS if "valid" in rig.name)), list(found.take), []
    for _ in range(5):
        tracker, retargeter = Tracker(found.body, found.sensors), Retargeter(found.body, character)
        tracking = retargeting = 0.0
        for observations in frames:  # in turn, as in use, so that each finds the processor's cache as the other left it
            start = time.perf_counter()
            pose = tracker.step(observations)
            middle = time.perf_counter()
            retargeter.step(pose)
            tracking, retargeting = tracking + middle - start, retargeting + time.perf_counter() - middle
        rounds.append((tracking, retargeting))
    tracking, retargeting = 1e6 * np.median(rounds, axis=0) / len(frames)
    print(
        f"\n{len(character.bones)} bones: {retargeting:.0f} µs a frame, {retargeting / tracking:.0%} of the tracker's"
    )


if __name__ == "__main__":
    quality()
    cost()
