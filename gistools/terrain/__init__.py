"""The terrain as a grid in memory, and what is read off it or cut into it. The file never changes."""
