"""The built-in asset models, as equations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from . import _check, _correlation
from ._base import Contract, CurveMove, Dynamics, Handle, Model, Posed, rate_handle
from ._cache import cached_property
from ._check import Numbers
from ._correlation import Correlation, Matrix
from ._curves import Curve, VolCurve, check_rate, level, or_curve, pieces
from ._system import Expr, Part, System, pin

MAX_ASSETS = 2000


def _beta(name: str, value: object) -> float:
    return _check.between(name, value, 0, 1, "; write other exponents as an SDE")


def _asset_names(count: int) -> tuple[str, ...]:
    return ("S",) if count == 1 else tuple([f"S{i + 1}" for i in range(count)])


def _check_assets(model: "BlackScholes | CEV", **checks: _check.Check) -> None:
    """Checks the fields that hold a value per asset, and keeps them by asset as `_rows`."""
    fields = {name: _check.one_or_many(name, getattr(model, name), f) for name, f in checks.items()}
    sizes = {name: len(value) for name, value in fields.items() if isinstance(value, tuple)}
    count = max(sizes.values(), default=1)
    if len(set(sizes.values())) > 1:
        given = " and ".join(f"{name} has {size}" for name, size in sizes.items())
        raise ValueError(f"{given} values; give each one value per asset, or one number for all")
    _check.limit("the assets", count, MAX_ASSETS, "merge the smallest into an index")
    if count == 1 and model.correlation is not None and not _check.is_sequence(model.correlation):
        raise ValueError(
            f"correlation={model.correlation} needs several assets; pass spot as a list, "
            "with one value per asset"
        )
    correlation, matrix = _correlation.check(model.correlation, count, "assets")
    rows = tuple(
        zip(*[v if isinstance(v, tuple) else (v,) * count for v in fields.values()], strict=True)
    )
    rate = check_rate("rate", model.rate)
    _check.store(model, **fields, rate=rate, correlation=correlation, _rows=rows, _matrix=matrix)


def _power_assets(system: System, betas: tuple[float | None, ...], pieces: tuple[int, ...]) -> Expr:
    """`pieces` are those of the rate, then of each asset's volatility and dividend yield."""
    flat = system.param()
    rows = [[*(system.param() for _ in range(4)), system.exponent(pinned)] for pinned in betas]
    rate, discount = system.discount_at(flat, pieces[0])
    for j, (name, pinned) in enumerate(zip(_asset_names(len(betas)), betas, strict=True)):
        spot, anchor, vol, dividend_yield, beta = rows[j]
        vol, _ = system.stepped(vol, pieces[1 + 2 * j])
        dividend_yield, _ = system.stepped(dividend_yield, pieces[2 + 2 * j])
        s = system.state(name, spot, absorbing=pinned is None or pinned < 1)
        system.evolve(s, (rate - dividend_yield) * s, {j: vol * anchor ** (1 - beta) * s**beta})
        system.assets.append(s)
    return discount


def _power_dynamics(rate: object, rows: list[tuple[Any, ...]], matrix: Matrix | None) -> Dynamics:
    """Each row is an asset's spot, volatility, dividend yield and exponent."""
    values = map(level, (rate, *[value for row in rows for value in (row[0], *row)]))
    counts, curves = pieces(rate, *[value for row in rows for value in row[1:3]])
    part = Part(_power_assets, (tuple([pin(row[3]) for row in rows]), counts), (*values, *curves))
    return Dynamics(part, matrix, _asset_names(len(rows)), len(rows), never_negative=True)


def _pair(rho: float) -> Matrix | None:
    return np.array([[1, rho], [rho, 1]]) if rho else None


class _Assets(Model):
    _rows: tuple[tuple[Any, ...], ...]
    _matrix: Matrix | None

    def _handles(self) -> dict[str, list[Handle]]:
        names = self._dynamics.names
        deltas, vegas = (
            [Handle(name, first + 5 * i) for i, name in enumerate(names)] for first in (1, 3)
        )
        return {"delta": deltas, "vega": vegas, "rho": rate_handle(0)}


@dataclass(frozen=True, kw_only=True)
class BlackScholes(_Assets):
    """`dS = (rate − dividend_yield) S dt + vol S dW`.

    Sequences give several assets, with states `S1`, `S2`, …; `correlation` is then one number for
    every pair, or a matrix.
    """

    spot: float | Numbers
    vol: float | Numbers | VolCurve | Sequence[float | VolCurve]
    rate: float | Curve = 0.0
    dividend_yield: float | Numbers | Curve | Sequence[float | Curve] = 0.0
    correlation: Correlation | None = None
    _numbers = ("rate", "spot", "spot", "vol", "dividend_yield")

    def __post_init__(self) -> None:
        vol = or_curve(_check.volatility, VolCurve)
        _check_assets(self, spot=_check.positive, vol=vol, dividend_yield=check_rate)

    def _curve_moves(self, greek: str, contract: Contract) -> list[CurveMove]:
        vols = [row[1] for row in self._rows]
        if greek != "vega" or not any(isinstance(vol, VolCurve) for vol in vols):
            return []

        def pose(asset: int, move: float) -> Posed:
            vol = vols[asset]
            curved = isinstance(vol, VolCurve)
            vol = replace(vol, vols=[v + move for v in vol.vols]) if curved else vol + move
            return replace(self, vol=[*vols[:asset], vol, *vols[asset + 1 :]])._pose(contract, 0)

        return [(name, 0.05, partial(pose, i)) for i, name in enumerate(self._dynamics.names)]

    @cached_property
    def _dynamics(self) -> Dynamics:
        return _power_dynamics(self.rate, [(*row, 1.0) for row in self._rows], self._matrix)


@dataclass(frozen=True, kw_only=True)
class CEV(_Assets):
    """`dS = (rate − dividend_yield) S dt + vol spot^(1 − beta) S^beta dW`, absorbed at 0.

    `vol` is the local volatility at today's spot, and `beta` lies in [0, 1]. Several assets are
    given as for `BlackScholes`.
    """

    spot: float | Numbers
    vol: float | Numbers
    beta: float | Numbers
    rate: float | Curve = 0.0
    dividend_yield: float | Numbers | Curve | Sequence[float | Curve] = 0.0
    correlation: Correlation | None = None
    _numbers = (*BlackScholes._numbers, "beta")

    def __post_init__(self) -> None:
        _check_assets(
            self,
            spot=_check.positive,
            vol=_check.volatility,
            dividend_yield=check_rate,
            beta=_beta,
        )

    @cached_property
    def _dynamics(self) -> Dynamics:
        return _power_dynamics(self.rate, list(self._rows), self._matrix)


def _check_fields(model: Model, **checks: _check.Check) -> None:
    _check.store(model, **{name: f(name, getattr(model, name)) for name, f in checks.items()})


def _heston(system: System, counts: tuple[int, int]) -> Expr:
    rate, spot, v0, kappa, theta, vol_of_vol, dividend_yield = (system.param() for _ in range(7))
    rate, discount = system.discount_at(rate, counts[0])
    dividend_yield, _ = system.stepped(dividend_yield, counts[1])
    s, v = system.state("S", spot), system.state("v", v0)
    system.evolve(s, (rate - dividend_yield) * s, {0: v**0.5 * s})
    system.evolve(v, kappa * (theta - v), {1: vol_of_vol * v**0.5})
    system.assets.append(s)
    return discount


@dataclass(frozen=True, kw_only=True)
class Heston(Model):
    """Heston's model, in which the variance `v` is a square-root process.

    `dS = (rate − dividend_yield) S dt + √v S dW₁`, `dv = kappa (theta − v) dt + vol_of_vol √v dW₂`.
    `v0` and `theta` are variances: 20% volatility is 0.04. Feller's condition may fail.
    """

    spot: float
    v0: float
    kappa: float
    theta: float
    vol_of_vol: float
    correlation: float
    rate: float | Curve = 0.0
    dividend_yield: float | Curve = 0.0
    _numbers = ("rate", "spot", "v0", "kappa", "theta", "vol_of_vol", "dividend_yield")

    def __post_init__(self) -> None:
        _check_fields(
            self,
            spot=_check.positive,
            v0=_check.volatility,
            kappa=_check.non_negative,
            theta=_check.volatility,
            vol_of_vol=_check.non_negative,
            correlation=_correlation.coefficient,
            rate=check_rate,
            dividend_yield=check_rate,
        )

    @cached_property
    def _dynamics(self) -> Dynamics:
        variance = self.v0, self.kappa, self.theta, self.vol_of_vol
        counts, curves = pieces(self.rate, self.dividend_yield)
        values = level(self.rate), self.spot, *variance, level(self.dividend_yield), *curves
        part = Part(_heston, (counts,), values)
        return Dynamics(part, _pair(self.correlation), ("S", "v"), 1, never_negative=True)

    def _handles(self) -> dict[str, list[Handle]]:
        return {
            "delta": [Handle("S", 1)],
            "vega": [Handle("S", 2, squared=True)],
            "rho": rate_handle(0),
        }


def _sabr(system: System, pinned: float | None, count: int) -> Expr:
    rate, forward, alpha, nu = (system.param() for _ in range(4))
    s, v = system.state("S", forward, absorbing=pinned not in (0, 1)), system.state("v", alpha)
    system.evolve(s, 0, {0: v * s ** system.exponent(pinned)})
    system.evolve(v, 0, {1: nu * v})
    system.assets.append(s)
    return system.discount_at(rate, count)[1]


@dataclass(frozen=True, kw_only=True)
class SABR(Model):
    """`dS = v S^beta dW₁`, `dv = nu v dW₂`, from `forward` and `alpha`; `rate` only discounts.

    The forward is absorbed at 0, except that with `beta=0` it may be negative.
    """

    forward: float
    alpha: float
    beta: float
    nu: float
    correlation: float
    rate: float | Curve = 0.0
    _numbers = ("rate", "forward", "alpha", "nu", "beta")

    def __post_init__(self) -> None:
        _check_fields(self, beta=_beta)
        _check_fields(
            self,
            forward=_check.positive if self.beta else _check.number,
            alpha=_check.volatility if self.beta == 1 else _check.non_negative,
            nu=_check.non_negative,
            correlation=_correlation.coefficient,
            rate=check_rate,
        )

    @cached_property
    def _dynamics(self) -> Dynamics:
        counts, curve = pieces(self.rate)
        values = (level(self.rate), self.forward, self.alpha, self.nu, self.beta, *curve)
        part = Part(_sabr, (pin(self.beta), *counts), values)
        return Dynamics(part, _pair(self.correlation), ("S", "v"), 1, never_negative=self.beta > 0)

    def _handles(self) -> dict[str, list[Handle]]:
        delta = Handle("S", 1) if self.beta else Handle("S", 1, signed=True, size=self.alpha)
        return {"delta": [delta], "vega": [Handle("S", 2)], "rho": rate_handle(0)}
