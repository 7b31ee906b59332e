"""The DAG: thin assets over the methods in `cartera`, with their checks. One module a stage."""

import importlib
import pkgutil
from functools import cache

from warehouse.graph import Graph
from warehouse.steps import Step


@cache
def graph() -> Graph:
    """Every step declared in this package."""
    modules = [importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)]
    return Graph(value for module in modules for value in vars(module).values() if isinstance(value, Step))
