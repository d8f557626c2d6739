"""Takes: MCAP files of raw readings, calibrations and poses."""
