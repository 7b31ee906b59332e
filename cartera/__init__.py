"""The credit-risk methods: frames and arrays in, typed results out."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cartera.loss.simulation import simulate_losses

__all__ = ["simulate_losses"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts without NumPy.
    if name == "simulate_losses":
        from cartera.loss.simulation import simulate_losses

        return simulate_losses
    raise AttributeError(f"module 'cartera' has no attribute {name!r}")
