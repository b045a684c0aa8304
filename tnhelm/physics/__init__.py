"""From a solution to the numbers that physicists measure."""

from .channel import Channel
from .coupled import coupled_channels
from .fragments import Breakup, breakup
from .radiation import cross_section, far_field, flux
from .ranks import RankStudy, rank_study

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
