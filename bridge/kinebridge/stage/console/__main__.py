import sys

from kinebridge.stage.console.app import run_console

line, host, port, open_browser = sys.argv[1:]
run_console(int(line), host, int(port), open_browser == "1")
