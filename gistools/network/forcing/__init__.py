"""What drives a network: its boundaries and sources."""
