"""Reaches that take their whole shape from the terrain: their beds, valleys and tables."""
