"""Contracts: each is an underlying and some legs."""

from .._compat import moved_from

__getattr__ = moved_from(__name__)
