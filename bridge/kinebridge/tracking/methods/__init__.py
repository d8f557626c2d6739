"""Ways to pose a body from readings other than the tracker. They give no forces."""
