"""Models: each writes its equations into a system."""

from .._compat import moved_from

__getattr__ = moved_from(__name__)
