"""Runs the `thalweg` command as `python -m gistools`."""

from gistools.cli.app import main

main()
