"""The tracker, with what goes into it and what comes out."""
