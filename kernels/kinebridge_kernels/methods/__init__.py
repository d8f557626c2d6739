"""The ragdoll and prioritised inverse kinematics."""
