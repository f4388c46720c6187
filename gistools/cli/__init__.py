"""The `thalweg` command. Each command imports the engine only once it needs it, so that help is quick."""

from gistools.cli.app import main as main
