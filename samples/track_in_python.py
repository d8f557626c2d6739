"""Feed the tracker your own readings: someone wearing five trackers stands, then bends their knees."""

import math

import kinebridge as kb

body = kb.Body.from_height(1.75, mass=70)
standing = {
    "head": (0.0, 1.65, 0.09),
    "left_hand": (0.22, 0.84, 0.05),
    "right_hand": (-0.22, 0.84, 0.05),
    "left_foot": (0.1, 0.07, 0.07),
    "right_foot": (-0.1, 0.07, 0.07),
}
level = (1.0, 0.0, 0.0, 0.0)  # w x y z: facing +Z, as in the T-pose
tracker = kb.Tracker(body, [kb.Sensor(name) for name in standing])

for frame in range(181):
    time = frame / 60
    dip = 0.15 * (1 - math.cos(math.pi * max(time - 1, 0) / 2))
    positions = {name: (x, y if "foot" in name else y - dip, z) for name, (x, y, z) in standing.items()}
    pose = tracker.step(kb.Observations(time, positions, dict.fromkeys(["head", "left_foot", "right_foot"], level)))
    if frame % 60 == 0:
        loads = ", ".join(f"{name} {contact.force[1]:.0f} N" for name, contact in pose.contacts.items())
        height, torque = pose.position("pelvis")[1], pose.torque("left_knee")[0]
        print(f"{time:.0f} s: pelvis at {height:.2f} m; {loads}; left knee {torque:.0f} N m")
