"""The problems of the suite, as fewpaths's models and contracts."""

import fewpaths as fp
import suite


def build(problem):
    p = problem
    if isinstance(p, suite.Swaption):
        names = ("curve_level", "curve_slope", "gamma", "sigma1", "sigma2", "alpha", "beta")
        model = fp.HJM(
            curve="curve_level + curve_slope*u",
            vols=["sigma1*f**gamma", "sigma2*f**gamma*(1 - beta*exp(-alpha*(u - t)))"],
            params={name: getattr(p, name) for name in names},
        )
        return model, fp.Swaption(fixed_rate=p.fixed_rate, maturity=p.expiry, tenor=p.tenor)
    terms = {"strike": p.strike, "maturity": p.expiry}
    match p:
        case suite.Asian():
            return fp.BlackScholes(spot=p.spot, vol=p.vol, rate=p.rate), fp.Asian(
                **terms, fixings=p.fixings
            )
        case suite.Basket():
            model = fp.BlackScholes(
                spot=p.spots,
                vol=p.vols,
                rate=p.rate,
                dividend_yield=p.dividends,
                correlation=p.correlation,
            )
            return model, fp.Basket(weights=p.weights, **terms)
        case suite.CevAsian():
            return fp.CEV(spot=p.spot, vol=p.vol, beta=p.beta, rate=p.rate), fp.Asian(**terms)
        case suite.CevBasket():
            model = fp.CEV(spot=[p.spot] * p.assets, vol=p.vol, beta=p.beta, rate=p.rate)
            return model, fp.Basket(weights=[1 / p.assets] * p.assets, **terms)
    names = ("spot", "v0", "kappa", "theta", "vol_of_vol", "correlation", "rate")
    contract = fp.Asian if isinstance(p, suite.HestonAsian) else fp.European
    return fp.Heston(**{name: getattr(p, name) for name in names}), contract(**terms)
