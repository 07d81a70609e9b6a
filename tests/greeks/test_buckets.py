"""Greeks by a second asset, a quote or a pillar."""

import numpy as np
import pytest
from scipy import stats

import fewpaths as fp

RATES = fp.Curve(times=[0.5, 1, 2, 5], zero_rates=[0.02, 0.03, 0.035, 0.04])
VOLS = fp.VolCurve(times=[0.5, 1, 2], vols=[0.25, 0.22, 0.2])
PAIR = fp.BlackScholes(spot=[100, 90], vol=[0.2, 0.3], correlation=0.4)


def assert_adds_up(frame, name):
    parts, whole = frame.filter(greek=f"{name}_buckets"), frame.filter(greek=name)
    slack = parts["error"].sum() + whole["error"].sum()
    assert frame["converged"].all()
    assert (
        abs(parts["value"].sum() - whole["value"].sum()) <= slack < 0.1 * abs(whole["value"].sum())
    )


@pytest.mark.parametrize("method", [None, fp.Expansion()])
def test_the_cross_gamma_of_an_exchange_option_is_margrabes(method):
    frame = fp.greeks(PAIR, fp.Spread(strike=0, maturity=1), ["cross_gamma"], method)
    vol = np.sqrt(0.2**2 + 0.3**2 - 2 * 0.4 * 0.2 * 0.3)
    truth = -stats.norm.pdf(np.log(100 / 90) / vol + vol / 2) / (90 * vol)
    assert frame.select("asset", "bucket").rows() == [("S1", "S2")]
    assert frame["value"][0] == pytest.approx(truth, rel=0.05 if method else 1e-3)


def test_cross_gammas_keep_a_homogeneous_price_flat_along_the_spots():
    spots = {"S1": 100, "S2": 50, "S3": 80}
    model = fp.BlackScholes(spot=list(spots.values()), vol=[0.2, 0.3, 0.25], correlation=0.3)
    claim = fp.Payoff("max(S1, 2 * S2, 1.2 * S3)", maturity=1)
    frame = fp.greeks(model, claim, ["gamma", "cross_gamma"], rtol=1e-2)
    for name, spot in spots.items():
        rows = [row for row in frame.rows(named=True) if name in (row["asset"], row["bucket"])]
        sizes = [spots[row["bucket"] or name] * spots[row["asset"]] / spot for row in rows]
        values, errors = (
            np.array([row[key] for row in rows]) * sizes for key in ("value", "error")
        )
        assert len(rows) == 3
        assert abs(values.sum()) <= errors.sum() < 0.05 * np.abs(values).sum()


def test_a_call_between_two_pillars_depends_on_those_alone():
    model, life = fp.BlackScholes(spot=100, vol=VOLS, rate=RATES), 1.25
    frame = fp.greeks(
        model, fp.European(strike=100, maturity=life), ["vega_buckets", "rho_buckets"]
    )
    assert frame["bucket"].to_list() == ["0.5y", "1y", "2y", "0.5y", "1y", "2y", "5y"]
    deviation, interest = np.sqrt(0.75 * 0.22**2 + 0.5 * 0.2**2), 0.75 * 0.03 + 0.5 * 0.035
    d = interest / deviation + deviation / 2
    vega = 100 * stats.norm.pdf(d) / deviation * np.array([0, 0.75 * 0.22, 0.5 * 0.2])
    rho = 100 * np.exp(-interest) * stats.norm.cdf(d - deviation) * np.array([0, 0.75, 0.5, 0])
    assert (np.abs(frame["value"].to_numpy() - [*vega, *rho]) <= frame["error"].to_numpy()).all()
    assert frame["error"].max() < 0.05


def test_buckets_add_up_on_a_path():
    model = fp.BlackScholes(spot=[100, 90], vol=[VOLS, 0.3], rate=RATES, correlation=0.4)
    claim = fp.Payoff("max(average(S1) - S2, 0)", maturity=1.5, fixings=6)
    frame = fp.greeks(model, claim, ["vega", "vega_buckets", "rho", "rho_buckets"])
    assert frame.filter(greek="vega_buckets", asset="S2")["bucket"].to_list() == ["all"]
    assert_adds_up(frame, "vega")
    assert_adds_up(frame, "rho")


def test_the_buckets_of_a_surface_add_up_and_lie_at_the_calls_own_quote():
    vols = [[0.24, 0.21, 0.19], [0.23, 0.21, 0.195]]
    surface = fp.VolSurface(maturities=[0.5, 1], strikes=[85, 100, 115], vols=vols)
    model, call = fp.LocalVol(spot=100, surface=surface), fp.European(strike=100, maturity=1)
    frame = fp.greeks(model, call, ["vega", "vega_buckets"], rtol=1e-2)
    assert_adds_up(frame, "vega")
    own = frame.filter(bucket="1y 100")["value"][0]
    assert own == pytest.approx(100 * stats.norm.pdf(0.105), rel=0.05)


def test_a_swaptions_pillars_add_up_to_its_delta():
    model = fp.HJM(curve=RATES, vols=["0.01"])
    swaption = fp.Swaption(fixed_rate=0.04, maturity=1, tenor=3)
    frame = fp.greeks(model, swaption, ["delta", "rho_buckets"], rtol=1e-2)
    assert abs(frame["value"][1:].sum() - frame["value"][0]) <= frame["error"].sum() < 0.1


def test_one_asset_has_no_cross_gamma():
    with pytest.raises(ValueError, match="takes two assets"):
        fp.greeks(
            fp.BlackScholes(spot=1, vol=0.2), fp.European(strike=1, maturity=1), "cross_gamma"
        )
