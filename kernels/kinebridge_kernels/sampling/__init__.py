"""Live samples: when each was taken, when they make a frame, and what they read at its time."""
