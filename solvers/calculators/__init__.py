"""One-off hydraulic calculations. Each takes keywords in SI units and returns a dict.

A value that makes no sense raises ValueError. Where a method has a tested range, `warnings` lists the doubts.
"""

from solvers.calculators.channels import normal_depth, tidal_inlet
from solvers.calculators.clays import swelling
from solvers.calculators.intakes import intake
from solvers.calculators.jumps import adverse_jump, jump
from solvers.calculators.structures import gate, weir

__all__ = ["adverse_jump", "gate", "intake", "jump", "normal_depth", "swelling", "tidal_inlet", "weir"]
