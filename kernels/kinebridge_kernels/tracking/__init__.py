"""The stages of one tracker frame. `step` runs them in order."""
