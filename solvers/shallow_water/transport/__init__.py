"""Pollutants in 2D flow: advection, dispersion and decay."""
