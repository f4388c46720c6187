"""Adds the structures, basins, offtakes and banks to the results of a channel model."""

from __future__ import annotations

from gistools.network.results.freeboard import with_banks
from gistools.network.results.layers import Layers
from gistools.network.results.offtakes import with_offtakes
from gistools.network.results.structures import OperationLog, with_basins, with_structures
from gistools.problems import Problems
from gistools.run.job import Product
from solvers.channel.unsteady.solve import Run


def with_operation(
    product: Product, layers: Layers, log: OperationLog, run: Run | None, problems: Problems
) -> Product:
    """Add the structures, offtakes, basins and freeboard to the results. `run` is None when steady."""
    log.close()
    product = with_structures(product, layers, log, run, problems)
    product = with_offtakes(product, layers, log, problems)
    return with_banks(with_basins(product, layers, log, run), layers, problems)
