"""A two-year note on the worse of two stocks, which the issuer may call at par each quarter.

It pays a coupon on each date on which both stocks are at 70% of their references or more. If it is
never called and the worse ends below 60%, the holder takes that stock's loss.
"""

import fewpaths as fp

model = fp.BlackScholes(spot=[100, 50], vol=[0.25, 0.3], rate=0.03, correlation=0.6)

contract = fp.Script(
    """
    for t in dates:
        worst = min(S1(t) / 100, S2(t) / 50)
        if worst >= 0.7:
            pay(coupon, t)
        if t < dates[-1]:
            may_call(1, t)
    pay(1 if worst >= 0.6 else worst, dates[-1])
    """,
    params={"dates": [quarter / 4 for quarter in range(1, 9)], "coupon": 0.025},
)

if __name__ == "__main__":
    print(fp.price(model, contract))
