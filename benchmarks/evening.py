"""An evening in VR, on performers whom no prior has seen: no pose, half an hour, drift and slips. Prints Markdown."""

import sys
import time
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from kinebridge import Setup, calibrate
from kinebridge.body.performance import Performance
from kinebridge_retarget import quaternions as quat
from newcomers import RATE, newcomer, on_the_floor, scores
from scoring import mean_scores
from shared_data import SHARED

PERFORMERS = "corpus/cmu_resampled/114_*", "corpus/accad_female/Female1_[ABD]*.xz", "cmu/train/02_*", "cmu/train/05_*"
HABITS = {  # a clip, and the seconds of it that are repeated
    "Standing": ("corpus/accad_female/Female1_A01_Stand.bvh.xz", 0, 3),
    "Sitting": ("corpus/cmu_resampled/22_03.bvh.xz", 0, 3),
    "One move": ("cmu/train/02_05.bvh.xz", 2, 6),
}
SLIPS = {  # layout, sensor, degrees about the segment's axes, metres along them
    "A thigh's IMU, 30° around the leg": ("slime", "left_thigh", (0, 30, 0), (0, 0, 0)),
    "A shin's IMU, 45° around": ("slime", "left_shin", (0, 45, 0), (0, 0, 0)),
    "A shin's IMU, tipped by 20°": ("slime", "left_shin", (20, 0, 0), (0, 0, 0)),
    "The waist's tracker, 40° around": ("vr6", "pelvis", (0, 40, 0), (0, 0, 0)),
    "The waist's tracker, 8 cm down": ("vr6", "pelvis", (0, 0, 0), (0, -0.08, 0)),
    "A foot's tracker, 30° around": ("vr6", "left_foot", (0, 30, 0), (0, 0, 0)),
}
HALF_AN_HOUR = 1800  # s
THINNING = 3  # long takes are solved at 20 Hz


def chained(motions, seconds):
    """One after another, again and again, with a second's blend between them. It begins facing +Z."""
    pelvis, rotations = [motions[0].pelvis], [motions[0].rotations]
    blend = (1 - np.cos(np.linspace(0, np.pi, RATE)))[:, None] / 2
    while sum(map(len, pelvis)) < seconds * RATE:
        motion = motions[(len(pelvis) + 1) // 2 % len(motions)]
        place, pose = pelvis[-1][-1], rotations[-1][-1]
        motion = turned(motion, quat.heading(pose[0]))
        places = motion.pelvis + (place - motion.pelvis[0]) * [1, 0, 1]
        pelvis += [place + blend * (places[0] - place), places]
        rotations += [quat.slerp(pose, motion.rotations[0], blend), motion.rotations]
    rows = np.arange(seconds * RATE)
    whole = Performance(motions[0].body, rows / RATE, np.concatenate(pelvis)[rows], np.concatenate(rotations)[rows])
    return turned(whole, quat.IDENTITY)


def turned(motion, heading):
    """So that it begins with this heading."""
    turn = quat.multiply(heading, quat.inverse(quat.heading(motion.rotations[0, 0])))
    rotations = motion.rotations.copy()
    rotations[:, 0] = quat.multiply(turn, rotations[:, 0])
    return replace(motion, pelvis=quat.rotate(turn, motion.pelvis), rotations=rotations)


def thinned(motion, rows):
    return Performance(motion.body, motion.times[rows], motion.pelvis[rows], motion.rotations[rows])


@cache
def clips_of(pattern):
    motions = (Performance.from_file(path).resampled(RATE) for path in sorted((SHARED / "data").glob(pattern)))
    return [on_the_floor(motion) for motion in motions if len(motion.times) > 3 * RATE]


def drift(take, degrees_a_minute, seed=0):
    """Each IMU's heading runs away at that rate, one way or the other."""
    rng = np.random.default_rng(seed)
    for name in take.accelerations:
        turns = quat.about_up(rng.choice([-1, 1]) * np.radians(degrees_a_minute) * take.times / 60)
        take.orientations[name] = quat.multiply(turns, take.orientations[name])


def slip(take, sensor, row, degrees, metres):
    """From that row on, the strap is turned about its segment's joint and then shifted."""
    name, mounting, turn = sensor.name, np.asarray(sensor.rotation), quat.exp(np.radians(degrees))
    segments = quat.multiply(take.orientations[name][row:], quat.inverse(mounting))
    slipped = quat.multiply(turn, mounting)
    take.orientations[name][row:] = quat.multiply(segments, slipped)
    if name in take.positions:
        take.positions[name][row:] += quat.rotate(segments, quat.rotate(turn, sensor.offset) - sensor.offset + metres)
    if name in take.accelerations:
        take.accelerations[name][row:] = quat.rotate(quat.relative(slipped, mounting), take.accelerations[name][row:])


class Evening:
    """Owns a newcomer's solve at 20 Hz: the tracker, its joints, and what it had learned at each frame."""

    def __init__(self, truth, take, refine=True):
        rows = slice(None, None, THINNING)
        found = calibrate(take.rows(rows, take.sensors), Setup(refine=refine))
        self.truth = thinned(truth, rows)
        self.tracker = found.tracker()
        self.joints, self.learned = [], []
        for pose in self.tracker.step_through(found.take):
            self.joints.append(pose.positions)
            self.learned.append(self.tracker.learned if refine else None)

    def scores(self, start, end):
        return scores(self.truth, np.array(self.joints), slice(*np.searchsorted(self.truth.times, [start, end])))

    def change_since(self, time):
        """The most that any joint or offset has since moved, in metres, and any mounting, in degrees."""
        first, *later = (each.estimate for each in self.learned[np.searchsorted(self.truth.times, time) :: 100])
        figure, values = first.figure, first.values
        steps = np.array([each.values.since(values, figure.columns) for each in later])
        joints = [figure.joints(each.values.proportions) - figure.joints(values.proportions) for each in later]
        places = np.hstack([joints, steps[:, figure.columns.offsets]])
        turns = np.linalg.norm(steps[:, figure.columns.mountings], axis=-1)
        return np.linalg.norm(places, axis=-1).max(), np.degrees(turns.max())


def table(*heads):
    print(f"\n| {' | '.join(heads)} |\n|---{'|---:' * (len(heads) - 1)}|")


def row(label, *figures):
    print(
        f"| {label} | {' | '.join(each if isinstance(each, str) else f'{each:.1f}' for each in figures)} |", flush=True
    )


def starts():
    columns = "arms_deg", "legs_deg", "pos_cm", "floor_cm"
    table("From 40 to 60 s", *columns)
    for layout in ("vr3", "vr6"):
        for label, posed, refine in (
            ("a T-pose", True, True),
            ("no pose", False, True),
            ("no pose, `--no-refine`", False, False),
        ):
            motions = (chained(clips_of(pattern), 60) for pattern in PERFORMERS)
            people = (newcomer(motion, layout, seed, posed=posed) for seed, motion in enumerate(motions))
            means = mean_scores(Evening(truth, take, refine).scores(40, 60) for truth, _, take in people)
            row(f"`{layout}`, {label}", *(means[column] for column in columns))


def wander():
    table("From minute 1 to 30", "Joints and places, cm", "Mountings, °", "Slips reported")
    for label, (path, start, end) in HABITS.items():
        clip = on_the_floor(Performance.from_file(SHARED / "data" / path).resampled(RATE))
        motion = chained([thinned(clip, slice(start * RATE, end * RATE))], HALF_AN_HOUR)
        evenings = [Evening(*newcomer(motion, layout)[::2]) for layout in ("vr6", "slime")]
        metres, degrees = np.max([each.change_since(60) for each in evenings], axis=0)
        row(label, 100 * metres, degrees, str(sum(len(each.tracker.slips) for each in evenings)))


def drifting():
    table("legs_deg of `slime`", "First 3 minutes", "Last 3", "Worst performer's rise", "Slips reported")
    for rate, refine in ((0, False), (3, False), (0, True), (3, True)):
        errors, slips = [], 0
        for seed, pattern in enumerate(PERFORMERS):
            motion = chained(clips_of(pattern), 180)  # so that the first and last minutes are the same movement
            truth, _, take = newcomer(chained([motion], HALF_AN_HOUR), "slime", seed, drifting=False)
            drift(take, rate, seed)
            evening = Evening(truth, take, refine)
            errors.append([evening.scores(start, start + 170)["legs_deg"] for start in (4, 4 + 9 * 181)])
            slips += len(evening.tracker.slips) if refine else 0
        label = f"{rate}° a minute{'' if refine else ', `--no-refine`'}"
        row(label, *np.mean(errors, axis=0), np.diff(errors).max(), str(slips))


def slipping():
    table("A slip at 40 s", "Noticed", "After, s", "legs_deg: no slip", "`--no-refine`", "Refined")
    for label, (layout, name, degrees, metres) in SLIPS.items():
        delays, errors = [], []
        for seed, pattern in enumerate(PERFORMERS):
            truth, sensors, take = newcomer(chained(clips_of(pattern), 120), layout, seed)
            steady = Evening(truth, take)
            slip(take, next(each for each in sensors if each.name == name), 40 * RATE, degrees, metres)
            slipped = Evening(truth, take)
            delays += [each.time - 40 for each in slipped.tracker.slips if each.sensor == name][:1]
            errors.append([each.scores(90, 120)["legs_deg"] for each in (steady, Evening(truth, take, False), slipped)])
        row(label, f"{len(delays)} of 4", np.median(delays) if delays else "", *np.mean(errors, axis=0))


def cost():
    table("Share of a core at 60 Hz, %", "Tracking", "Refining")
    for layout in ("vr3", "vr6", "slime", "imu17"):
        take = newcomer(chained(clips_of(PERFORMERS[2]), 60), layout).take
        shares = []
        for refine in (False, True):
            found = calibrate(take, Setup(refine=refine))
            poses = found.tracker().step_through(found.take)
            began = time.process_time()
            frames = sum(1 for _ in poses)
            shares.append(100 * (time.process_time() - began) * RATE / frames)
        row(f"`{layout}`", shares[0], shares[1] - shares[0])


if __name__ == "__main__":
    for part in (starts, wander, drifting, slipping, cost):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            with threadpool_limits(1):
                part()
