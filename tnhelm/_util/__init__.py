"""Checks of arguments, errors, memory and progress. Nothing here knows of waves."""

from .errors import AccuracyWarning, ConvergenceError
from .moved import moved

moved("errors", AccuracyWarning, ConvergenceError)
