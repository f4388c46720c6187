"""Drainage, valley bottoms and floodplains on a grid of square cells.

A cell is named by its index in the flattened grid. Plan positions are (column, row), whole at cell centres.
"""
