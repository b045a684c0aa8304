"""Data as a function of the medium, and their derivatives, for inverse problems."""

from .model import ForwardModel

__all__ = ["ForwardModel"]
