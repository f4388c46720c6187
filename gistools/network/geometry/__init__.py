"""The plan of a network: its reaches and junctions, their direction, and the computational points."""
