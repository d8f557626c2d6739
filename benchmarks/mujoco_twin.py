"""The same trees as MuJoCo models, for oracles and peers."""

import mujoco
import numpy as np


def twin_of_model(model):
    """Masses, inertias and armature as in a kernel `Model`."""
    spec, bodies = _tree(model.parents, model.offsets)
    for index, body in enumerate(bodies):
        body.mass, body.ipos, body.inertia = model.masses[index], model.centres[index], model.inertias[index]
        body.joints[0].armature = model.armature[3 + 3 * index]
    return spec.compile()


def twin_of_skeleton(parents, offsets, sites):
    """Geometry alone, with sites given as {name: (joint, offset, rotation)}."""
    spec, bodies = _tree(parents, offsets)
    for name, (joint, offset, rotation) in sites.items():
        bodies[joint].add_site(name=name, pos=offset, quat=rotation)
    return spec.compile()


def _tree(parents, offsets):
    spec, bodies = mujoco.MjSpec(), []
    spec.option.gravity = (0, -9.81, 0)
    for index, parent in enumerate(parents):
        holder = bodies[parent] if parent >= 0 else spec.worldbody
        body = holder.add_body(name=f"b{index}", pos=offsets[index], mass=1, inertia=np.ones(3), explicitinertial=True)
        body.ipos, body.iquat = np.zeros(3), (1, 0, 0, 0)
        body.add_joint(type=mujoco.mjtJoint.mjJNT_BALL if parent >= 0 else mujoco.mjtJoint.mjJNT_FREE)
        bodies.append(body)
    return spec, bodies
