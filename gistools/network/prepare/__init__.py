"""River lines and a DEM as downloaded, made into the reaches, boundaries and sources of a model."""
