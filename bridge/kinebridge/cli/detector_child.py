"""Run as a program, this is `kinebridge detect` as the child of a `DetectorProcess`, and ends when its parent does."""

import sys

from kinebridge.cli.app import main
from kinebridge.core.child_process import end_with_parent

if __name__ == "__main__":
    end_with_parent()
    sys.argv.insert(1, "detect")
    main()
