import sys

from kinebridge.cli.app import main
from kinebridge.core.child_process import end_with_parent

end_with_parent()
sys.argv.insert(1, "detect")
main()
