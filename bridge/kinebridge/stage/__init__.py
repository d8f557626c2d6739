"""Running a performance from readings to outputs, live or from a file."""
