"""Finding keypoints in video. All of it runs in processes of its own, and needs the `video` extra."""
