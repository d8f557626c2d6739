from kinebridge.cli.app import main

main()
