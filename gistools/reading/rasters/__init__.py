"""Terrain and other rasters, read a window at a time."""
