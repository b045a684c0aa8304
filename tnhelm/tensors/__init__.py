"""The tensor arithmetic that TensorLy lacks, for complex data and any array library."""

from .._util.moved import moved
from .formats import Train
from .pieces import CP, Dense

moved("tensors.pieces", Products=CP, Chain=Train, Table=Dense)
