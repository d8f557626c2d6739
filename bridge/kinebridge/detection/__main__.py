import sys

from kinebridge._child import end_with_parent
from kinebridge.cli.app import main

end_with_parent()
sys.argv.insert(1, "detect")
main()
