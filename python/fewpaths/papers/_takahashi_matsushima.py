"""Takahashi and Matsushima (2004): swaptions in a two-factor HJM model."""

import fewpaths as fp

from ._figure import Figure, Row, figure


def compute(row: Row) -> Figure:
    model = fp.HJM(
        curve="0.03 + 0.004*u",
        vols=["sigma1*f**gamma", "sigma2*f**gamma*(1 - 2*exp(-0.5*(u - t)))"],
        params={name: row[name] for name in ("sigma1", "sigma2", "gamma")},
    )
    swaption = fp.Swaption(fixed_rate=row["fixed_rate"], maturity=5, tenor=5)
    if row["quantity"] == "price":
        return figure(fp.price(model, swaption, rtol=5e-4))
    if row["quantity"] == "second order":
        return figure(fp.price(model, swaption, fp.Expansion()))
    crude = fp.price(model, swaption, fp.MonteCarlo(steps=100, paths=20_000))
    hybrid = fp.price(model, swaption, fp.MonteCarlo(steps=100, paths=20_000, control="hybrid"))
    return Figure(hybrid["std_error"].item() / crude["std_error"].item())
