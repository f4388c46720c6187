from gistools.cli.app import main

main()
"""Runs the `thalweg` command as `python -m gistools`."""
