"""From a solution to the numbers that physicists measure."""

from .._util.moved import moved
from ..accuracy.rank_study import RankStudy, rank_study
from .breakup import Breakup, Channel, breakup, coupled_channels
from .scattering import cross_section, far_field, flux

__all__ = [
    "Breakup",
    "Channel",
    "RankStudy",
    "breakup",
    "coupled_channels",
    "cross_section",
    "far_field",
    "flux",
    "rank_study",
]

moved("physics.ranks", RankStudy)
