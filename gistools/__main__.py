from gistools.cli.app import main

main()
