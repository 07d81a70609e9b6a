"""Takahashi and Uchida (2005): averages and baskets under CEV, by expansion and with controls."""

import dataclasses

import fewpaths as fp

from ._figure import Figure, Row, figure


def compute(row: Row) -> Figure:
    size, terms = row["assets"], {"strike": row["strike"], "maturity": row["maturity"]}
    model = fp.CEV(
        spot=[100] * size, vol=0.3, beta=row["beta"], rate=0.05, correlation=row["correlation"]
    )
    contract = fp.Asian(**terms) if size == 1 else fp.Basket(weights=[1 / size] * size, **terms)
    if row["quantity"] == "price":
        return figure(fp.price(model, contract, rtol=2e-4))
    if row["quantity"].endswith("order"):
        order = 1 if row["quantity"] == "first order" else 2
        return figure(fp.price(model, contract, fp.Expansion(order=order)))
    control, measure, _ = row["quantity"].split()
    crude = fp.MonteCarlo(steps=250 * row["maturity"], paths=20_000)
    if measure == "time":
        # The first call of each compiles.
        for method in (crude, dataclasses.replace(crude, control=control)):
            fp.price(model, contract, method)
    plain, controlled = (
        fp.price(model, contract, method).row(0, named=True)
        for method in (crude, dataclasses.replace(crude, control=control))
    )
    if measure == "time":
        return Figure(controlled["seconds"] / plain["seconds"])
    return Figure((plain["std_error"] / controlled["std_error"]) ** 2)
