"""The calculators on words and files. Their formulas are in `solvers.calculators`."""
