"""The default 2D scheme: finite volumes of second order, with local time steps."""
