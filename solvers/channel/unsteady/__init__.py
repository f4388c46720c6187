"""Unsteady flow: the Saint-Venant equations, by the staggered scheme or Preissmann's."""
