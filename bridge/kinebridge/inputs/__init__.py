"""Where readings come from: files, live devices and keypoint detectors."""
