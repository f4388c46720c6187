"""Columns of cells, read as headers, numbers, dates and text."""
