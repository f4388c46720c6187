"""What a solved network gives: layers, maps, checks of the answer, and the report."""
