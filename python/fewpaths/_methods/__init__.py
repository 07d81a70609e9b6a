"""Methods: schemes, samplers, simulation and the expansion."""

from .._compat import moved_from

__getattr__ = moved_from(__name__)
