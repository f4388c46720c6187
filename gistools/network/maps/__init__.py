"""The water of a solved network spread over the terrain, and the check that map and model agree."""
