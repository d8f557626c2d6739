"""The stages that put one pose on a character. `step` runs them in order."""
