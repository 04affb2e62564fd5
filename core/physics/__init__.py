"""What the values of a grid or a column are, and what each method needs them to be."""

from .quantity import Quantity

__all__ = ["Quantity"]
