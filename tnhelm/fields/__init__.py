"""From a user's function to low-rank terms."""

from .._util.moved import moved
from .arithmetic import Product, Sum
from .averaged import averaged
from .convert import as_field
from .cp import CPApproximation, cp_approximation
from .expansion import Expansion
from .field import Field
from .function import analytic
from .grid import Grid
from .pixels import pixels
from .point import point
from .radial import radial
from .structured import pair, separable
from .wave import WaveField

__all__ = [
    "CPApproximation",
    "Expansion",
    "Field",
    "Grid",
    "analytic",
    "as_field",
    "averaged",
    "cp_approximation",
    "pair",
    "pixels",
    "point",
    "radial",
    "separable",
]

moved("fields.field", Product, Sum)
moved("fields.placed", Placed=WaveField)
