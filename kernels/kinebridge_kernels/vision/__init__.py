"""Locating the body in keypoints and in depth pictures."""
