"""Calibration for a laboratory's markers: where each sits, which way is up, and how well that fits."""
