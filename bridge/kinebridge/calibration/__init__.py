"""From a setup file and a take to a body and its mounted sensors."""
