"""The cross-sections of a network: surveyed, cut from the terrain, or those of a canal."""
