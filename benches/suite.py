"""The benchmark problems: plain parameters, the true price and the accuracy asked for.

Rates and dividend yields are continuous, times are in years, and prices are discounted.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A price to find to within an RMS relative error of `target`."""

    name: str
    truth: float
    target: float = 1e-4


@dataclass(frozen=True, kw_only=True)
class Call(Problem):
    """The terms that the calls share."""

    strike: float
    expiry: float
    rate: float


@dataclass(frozen=True, kw_only=True)
class Asian(Call):
    """Black–Scholes call on the mean of the spot at `expiry * i / fixings`, i = 1..fixings."""

    spot: float
    vol: float
    fixings: int


@dataclass(frozen=True, kw_only=True)
class Basket(Call):
    """Black–Scholes call on a weighted sum of correlated assets."""

    spots: tuple[float, ...]
    vols: tuple[float, ...]
    dividends: tuple[float, ...]
    weights: tuple[float, ...]
    correlation: tuple[tuple[float, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Cev(Call):
    """`dS = rate S dt + vol spot^(1 − beta) S^beta dW`, absorbed at zero."""

    spot: float
    vol: float
    beta: float


@dataclass(frozen=True, kw_only=True)
class CevAsian(Cev):
    """Call on the continuous arithmetic average."""


@dataclass(frozen=True, kw_only=True)
class CevBasket(Cev):
    """Call on the mean of independent, identical assets."""

    assets: int


@dataclass(frozen=True, kw_only=True)
class Heston(Call):
    """`dS = rate S dt + √v S dW`, `dv = kappa (theta − v) dt + vol_of_vol √v dZ`."""

    spot: float
    v0: float
    theta: float
    kappa: float
    vol_of_vol: float
    correlation: float


@dataclass(frozen=True, kw_only=True)
class HestonCall(Heston):
    """European call."""


@dataclass(frozen=True, kw_only=True)
class HestonAsian(Heston):
    """Call on the continuous arithmetic average."""


@dataclass(frozen=True, kw_only=True)
class Swaption(Problem):
    """Receiver swaption on `tenor` annual payments and unit notional, in a two-factor HJM model.

    The forward curve starts at `f(0, u) = curve_level + curve_slope u`, and its volatility is
    `max(f, 0)^gamma (sigma1, sigma2 (1 − beta exp(−alpha (u − t))))`.
    """

    expiry: float
    tenor: int
    fixed_rate: float
    curve_level: float
    curve_slope: float
    gamma: float
    sigma1: float
    sigma2: float
    alpha: float
    beta: float


_PROBLEMS = (
    Asian(
        name="asian",
        spot=100.0,
        vol=0.3,
        rate=0.05,
        strike=100.0,
        expiry=1.0,
        fixings=12,
        truth=8.47429,  # ± 1e-5
    ),
    CevAsian(
        name="cev-asian",
        spot=100.0,
        vol=0.3,
        beta=0.6,
        rate=0.05,
        strike=102.542192752048,
        expiry=1.0,
        truth=6.737319,  # ± 1e-6
    ),
    Basket(
        name="basket-7",
        spots=(1.0,) * 7,
        vols=(0.1155, 0.2068, 0.1453, 0.1799, 0.1559, 0.1462, 0.1568),
        dividends=(0.0169, 0.0239, 0.0136, 0.0192, 0.0081, 0.0362, 0.0166),
        weights=(0.1, 0.15, 0.15, 0.05, 0.2, 0.1, 0.25),
        correlation=(
            (1.0, 0.35, 0.1, 0.27, 0.04, 0.17, 0.71),
            (0.35, 1.0, 0.39, 0.27, 0.5, -0.08, 0.15),
            (0.1, 0.39, 1.0, 0.53, 0.7, -0.23, 0.09),
            (0.27, 0.27, 0.53, 1.0, 0.46, -0.22, 0.32),
            (0.04, 0.5, 0.7, 0.46, 1.0, -0.29, 0.13),
            (0.17, -0.08, -0.23, -0.22, -0.29, 1.0, -0.03),
            (0.71, 0.15, 0.09, 0.32, 0.13, -0.03, 1.0),
        ),
        rate=0.063,
        strike=1.0,
        expiry=1.0,
        truth=0.06221681,
    ),
    Basket(
        name="basket-100",
        spots=tuple(70.0 + 0.5 * i for i in range(100)),
        vols=(0.1,) * 100,
        dividends=(0.001,) * 100,
        weights=(0.01,) * 100,
        correlation=tuple(
            tuple(1.0 if i == j else min(i, j) / 100 - 0.05 for j in range(100)) for i in range(100)
        ),
        rate=0.1,
        strike=105.0,
        expiry=1.0,
        truth=2.000149,  # ± 8e-6
    ),
    CevBasket(
        name="cev-basket",
        assets=5,
        spot=100.0,
        vol=0.3,
        beta=0.6,
        rate=0.05,
        strike=105.127109637602,
        expiry=1.0,
        truth=5.3071472,
    ),
    HestonCall(
        name="heston",
        spot=100.0,
        v0=0.04,
        theta=0.04,
        kappa=1.5,
        vol_of_vol=0.3,
        correlation=-0.7,
        rate=0.05,
        strike=100.0,
        expiry=1.0,
        truth=10.36186902,
    ),
    HestonAsian(
        name="heston-asian",
        spot=1.0,
        v0=0.09,
        theta=0.09,
        kappa=2.0,
        vol_of_vol=0.1,
        correlation=0.0,
        rate=0.05,
        strike=1.05,
        expiry=1.0,
        truth=0.05752432,  # ± 4e-8
    ),
    Swaption(
        name="swaption",
        expiry=5.0,
        tenor=5,
        fixed_rate=0.061329200564927,  # the forward par rate
        curve_level=0.03,
        curve_slope=0.004,
        gamma=0.5,
        sigma1=0.04472,
        sigma2=0.01789,  # the truth is for these rounded figures
        alpha=0.5,
        beta=2.0,
        truth=0.0367245,  # ± 4e-7
    ),
    HestonCall(
        name="heston-hard",
        spot=100.0,
        v0=0.04,
        theta=0.04,
        kappa=0.5,
        vol_of_vol=1.0,
        correlation=-0.9,
        rate=0.0,
        strike=100.0,
        expiry=10.0,
        truth=13.08467014,
        target=1e-3,
    ),
)

PROBLEMS: dict[str, Problem] = {problem.name: problem for problem in _PROBLEMS}
