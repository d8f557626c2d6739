"""Calibrated cameras, the keypoints that detectors find in their pictures, and the way from there into the tracker."""
