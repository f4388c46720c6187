"""Reaches that take their whole shape from the terrain: their beds, their valleys' cells, and their tables."""
