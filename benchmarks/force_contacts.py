"""The contact classifier of Livne et al. 2018 against the tracker's own contacts, on force plates. Prints Markdown.

The tracker's are better, so this is no part of the product.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import plates
from kinebridge import Tracker
from kinebridge_kernels.dynamics.equations import Dynamics, update_dynamics
from kinebridge_kernels.dynamics.kinematics import forward_kinematics
from kinebridge_kernels.dynamics.model import GRAVITY, Posture
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import pair

_RAISED = 0.025  # m over its lowest, from which a heel or a ball of a loaded foot is off the ground
_WANDERS = 3.0, 30.0, 300.0, np.inf  # 1/s: the Kalman filter's process noise over its measurement noise
_RIDGES = 1e-3, 1e-1
_THRESHOLDS = 0.5, 0.8


def euler_lagrange(model, roots, rotations, h):
    """Eq. 4: the generalised forces at each frame but the first and last, from D₂L(q₋, q) + D₁L(q, q₊) + h f = 0.

    L(a, b) is h times the Lagrangian at their midpoint. Its derivatives are central differences in the tangent space.
    """
    posture, dynamics, size = (
        Posture.allocate(len(model.parents)),
        Dynamics.allocate(len(model.parents)),
        len(model.armature),
    )

    def lagrangian(a, b):
        turns = quat.log(quat.relative(a[1], b[1]))
        posture.positions[0], posture.rotations[:] = (a[0] + b[0]) / 2, quat.multiply(a[1], quat.exp(turns / 2))
        forward_kinematics(model, posture)
        update_dynamics(model, posture, velocity := np.r_[b[0] - a[0], turns.ravel()] / h, dynamics)
        heights = (posture.positions + quat.rotate(posture.orientations, model.centres))[:, 1]
        return velocity @ dynamics.mass @ velocity / 2 - GRAVITY * model.masses @ heights

    def action(before, now, after, nudge):
        moved = now[0] + nudge[:3], quat.multiply(now[1], quat.exp(nudge[3:].reshape(-1, 3)))
        return lagrangian(before, moved) + lagrangian(moved, after)

    frames = list(zip(roots, rotations, strict=True))
    threes = zip(frames, frames[1:], frames[2:], strict=False)
    return np.array(
        [[(action(*three, -e) - action(*three, e)) / 2e-5 for e in 1e-5 * np.eye(size)] for three in threes]
    )


def kalman(forces, h, wander):
    """Each force as a random walk, causally."""
    estimate, variance, filtered = forces[0], 1.0, []
    for force in forces:
        variance = min(variance + (wander * h) ** 2, 1e9)
        estimate, variance = estimate + variance / (variance + 1) * (force - estimate), variance / (variance + 1)
        filtered.append(estimate)
    return np.array(filtered)


def fit_logistic(features, labels, ridge):
    """Eq. 6: one regression for each column of labels. Returns the function from features to probabilities."""
    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-9

    def terms(values):
        return np.c_[(values - mean) / spread, np.ones(len(values))]

    def loss(flat):
        weights = flat.reshape(-1, labels.shape[1])
        scores = known @ weights
        value = (np.logaddexp(0, scores) - labels * scores).sum() / len(known) + ridge * (weights[:-1] ** 2).sum() / 2
        return value, (
            known.T @ (expit(scores) - labels) / len(known) + ridge * np.r_[weights[:-1], 0 * weights[-1:]]
        ).ravel()

    known = terms(features)
    weights = minimize(loss, np.zeros(known.shape[1] * labels.shape[1]), jac=True, method="L-BFGS-B").x
    return lambda values: expit(terms(values) @ weights.reshape(-1, labels.shape[1]))


def observe(trial, sparse):
    """For each measured frame: the forces, and by heel and ball of each foot, our contacts and the true ones.

    The tracker's step solves the same equations as `euler_lagrange` to first order, and far faster.
    """
    found = plates.with_the_papers_sensors(plates.calibrated(trial)) if sparse else plates.calibrated(trial)
    tracker, rows = Tracker(found.body, found.sensors, floor=found.floor), []
    for pose in map(tracker.step, found.take):
        forces = tracker._solver.data.system.needed / (trial.mass * GRAVITY)
        forces[:3] = quat.rotate(quat.inverse(quat.heading(pose.orientations[0])), forces[:3])
        rows.append((pose, forces))
    poses, forces = zip(*rows, strict=True)
    times, _, measured = plates.forces(trial, poses)
    kept, true_poses = np.isin(found.take.times, times), plates.solve(trial)[1]
    ours = _low(poses)[kept] & np.repeat([pose.touching[:2] for pose in poses], 2, axis=1)[kept]
    return np.array(forces), kept, ours, _low(true_poses)[kept] & np.repeat(measured[..., 1] > plates.LOADED, 2, axis=1)


def _low(poses):
    heights = np.array([pose.positions[:, 1] for pose in poses])[
        :, [j for foot in pair("foot") for j in (foot, foot + 1)]
    ]
    return heights < np.percentile(heights, 10, axis=0) + _RAISED


def compare(sparse, trials=plates.TRIALS):
    """% right for heels and balls: ours, then the classifier's best setting, with each subject left out in turn."""
    seen, subjects = [observe(trial, sparse) for trial in trials], np.array([trial.mass for trial in trials])
    owners = np.repeat(subjects, [each[1].sum() for each in seen])
    ours, truth = (np.concatenate([each[k] for each in seen]) for k in (2, 3))
    results = {}
    for wander in _WANDERS:
        steps = (np.diff(plates.calibrated(trial).take.times[:2])[0] for trial in trials)
        features = np.concatenate([kalman(each[0], h, wander)[each[1]] for each, h in zip(seen, steps, strict=True)])
        for ridge in _RIDGES:
            chances = np.zeros(truth.shape)
            for subject in set(subjects):
                own = owners == subject
                chances[own] = fit_logistic(features[~own], truth[~own], ridge)(features[own])
            results |= {(wander, ridge, least): (chances > least) == truth for least in _THRESHOLDS}
    best = [
        max((v for key, v in results.items() if np.isfinite(key[0]) == filtered), key=np.mean)
        for filtered in (False, True)
    ]
    return [100 * each.reshape(-1, 2).mean(axis=0) for each in (ours == truth, *best)]


if __name__ == "__main__":
    print("| Heels / balls right, % | The tracker | The classifier | With a Kalman filter |\n|---|---:|---:|---:|")
    for label, sparse in (("Markers", False), ("11 sensors", True)):
        print(f"| {label} | " + " | ".join(f"{heel:.0f} / {ball:.0f}" for heel, ball in compare(sparse)) + " |")
