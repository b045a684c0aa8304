"""Text in the characters that a console has."""

import sys
import unicodedata
from collections.abc import Sequence

_PLAIN = {"×": "x", "²": "^2", "³": "^3", "Δ": "Laplacian", "≥": ">=", "≤": "<=", "π": "pi"}
_PLAIN |= {"·": "*", "−": "-", "½": "1/2", "±": "+-", "⁻": "-", "√": "sqrt", "≈": "~", "‖": "||"}
_PLAIN |= {"→": "->", "∞": "inf", "°": " deg", "δ": "delta", "λ": "lambda", "σ": "sigma"}


def spelled_out(text: str) -> str:
    """`text` in ASCII: symbols by their names, and letters without their accents."""
    letters = unicodedata.normalize("NFKD", "".join(_PLAIN.get(c, c) for c in text))
    bare = "".join(c for c in letters if not unicodedata.combining(c))
    return bare.encode("ascii", "replace").decode()


def printable(text: str) -> str:
    """`text`, with the characters that standard output cannot encode spelled out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "".join(c if c.encode(encoding, "ignore") else spelled_out(c) for c in text)


def describe_shape(shape: Sequence[int]) -> str:
    """Write a grid's shape for people."""
    if len(shape) > 4 and len(set(shape)) == 1:
        return f"{shape[0]}^{len(shape)}"
    return " × ".join(map(str, shape))
