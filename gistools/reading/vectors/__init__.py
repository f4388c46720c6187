"""Points, lines and polygons, repaired and named."""
