"""The console in the browser. It runs in a process of its own; `link` is the stage's end of the line to it."""
