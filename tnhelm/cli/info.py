"""`tnhelm info`."""

import argparse

from ..storage.files import load
from .terminal import say

SUMMARY = "describe a saved solution or eigenstate"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    parser.add_argument("file", metavar="FILE", help="from `tnhelm solve --save` or Python's .save")


def run(given: argparse.Namespace) -> None:
    """Print the summary, and a line for each sweep."""
    u = load(given.file)
    say(u)
    if history := getattr(u, "history", ()):  # an eigenstate has none
        say("\nsweep  residual  largest rank  iterations  seconds")
    for number, (residual, ranks, seconds, iterations) in enumerate(history, 1):
        say(f"{number:5}  {residual:8.1e}  {max(ranks):12}  {iterations:10}  {seconds:7.3f}")
