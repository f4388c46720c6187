"""Groundwater around an axis. The three groundwater kinds differ only in their layers and their geometry."""

from gistools.groundwater.build import build as build
from gistools.groundwater.solve import solve as solve
