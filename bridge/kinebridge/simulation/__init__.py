"""Virtual performers and sensors."""
