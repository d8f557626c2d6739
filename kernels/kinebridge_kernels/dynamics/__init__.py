"""A tree of rigid bodies: its kinematics, equation of motion, surface and soft constraints."""
