"""Steady flow: the standard step along each reach, and the split of flow between reaches."""
