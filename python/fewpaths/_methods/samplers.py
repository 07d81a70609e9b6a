"""Samplers: which paths are taken."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from .. import _core
from .._args import check
from .schemes import Choice


@dataclass(frozen=True)
class PseudoRandom:
    """Independent pseudo-random paths."""

    def _choice(self) -> Choice:
        return Choice("pseudo-random")


@dataclass(frozen=True, kw_only=True)
class Sobol:
    """Scrambled Sobol points, through a Brownian bridge and principal components.

    The standard error comes from independent `scrambles`, which share the paths; each is rounded
    up to a power of two. Coordinates past the 21,201st are pseudo-random.
    """

    scrambles: int = 16

    def __post_init__(self) -> None:
        scrambles = check.integer("scrambles", self.scrambles, 1, _core.MAX_REPLICATES)
        check.store(self, scrambles=scrambles)

    def _choice(self) -> Choice:
        return Choice("sobol", self.scrambles)


@dataclass(frozen=True)
class FullTree:
    """Every path of a discrete noise with its probability, so there is no sampling error."""

    def _choice(self) -> Choice:
        return Choice("tree")


@dataclass(frozen=True, kw_only=True)
class TBBA:
    """The tree based branching algorithm of Crisan and Lyons, for a discrete noise.

    Each node of the tree gets its expected number of paths, rounded up or down at random. The
    "natural" filter branches on the steps in time order, and the "exotic" one on the end point and
    then on midpoints. The standard error comes from independent `repeats`, which share the paths.
    """

    filter: Literal["natural", "exotic"] = "natural"
    repeats: int = 8

    def __post_init__(self) -> None:
        check.choice("filter", self.filter, ("natural", "exotic"))
        check.store(self, repeats=check.integer("repeats", self.repeats, 1, _core.MAX_REPLICATES))

    def _choice(self) -> Choice:
        return Choice(self.filter, self.repeats)


Sampler: TypeAlias = PseudoRandom | Sobol | FullTree | TBBA
