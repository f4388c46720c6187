"""What the features of boundaries, series, structures and observations mean, for every kind."""
