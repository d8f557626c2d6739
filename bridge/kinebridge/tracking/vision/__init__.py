"""From keypoints and depth pictures to points of the body, which the tracker reads as sensors."""
