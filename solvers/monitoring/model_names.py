"""The names of the piezometer models. The schema reads them too, so this module imports no numerics."""

from typing import Literal, get_args

# From the simplest to the least so: of two that predict as well, the earlier is chosen.
ModelName = Literal[
    "linear", "hst", "regression_tree", "classification_tree", "network_lm", "network_pso", "network_hs"
]
MODELS: tuple[str, ...] = get_args(ModelName)
