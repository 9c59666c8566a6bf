"""Exact freight-contract, consolidation and supply-chain models, swept over large grids."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from freightcube.analysis.summary import findings
    from freightcube.api import open, run, solve
    from freightcube.readers.orders import read_orders
    from freightcube.sweeps.mistakes import StudyError

__all__ = ["StudyError", "findings", "open", "read_orders", "run", "solve"]

# Imported on first use, so that `freightcube --help` does not wait for JAX.
_HOMES = {
    "StudyError": "sweeps.mistakes",
    "findings": "analysis.summary",
    "open": "api",
    "read_orders": "readers.orders",
    "run": "api",
    "solve": "api",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
