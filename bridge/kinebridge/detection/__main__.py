import sys

from kinebridge.cli.app import main
from kinebridge.cli.terminal import end_with_parent

end_with_parent()
sys.argv.insert(1, "detect")
main()
