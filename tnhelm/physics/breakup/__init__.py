"""The channels in which a few-body system comes apart."""

from ..._util.moved import moved
from .channel import Channel
from .coupled import coupled_channels
from .faces import Face, PairFace
from .fragments import Breakup, _transform, breakup
from .particle import Particle

__all__ = ["Breakup", "Channel", "breakup", "coupled_channels"]

moved("physics.channel", Channel)
moved("physics.faces", Face, PairFace)
moved("physics.fragments", Breakup, _transform)
moved("physics.particle", Particle)
