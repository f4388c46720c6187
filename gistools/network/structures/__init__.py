"""Structures and basins in a network: where they stand, and how they are operated."""
