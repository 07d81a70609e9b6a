"""Prices in two factors by finite differences, each with an estimate of its own error."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


def _stretched(low, high, centre, width, count):
    ends = np.arcsinh((np.array([low, high]) - centre) / width)
    return centre + width * np.sinh(np.linspace(*ends, count + 1))


def _derivatives(nodes):
    """First and second derivatives on three nodes, one-sided at the ends."""
    first, second = (sparse.lil_array((len(nodes),) * 2) for _ in range(2))
    for i, node in enumerate(nodes):
        start = min(max(i - 1, 0), len(nodes) - 3)
        weights = np.linalg.inv(np.vander(nodes[start : start + 3] - node, increasing=True))
        first[i, start : start + 3], second[i, start : start + 3] = weights[1], 2 * weights[2]
    return first.tocsr(), second.tocsr()


def _cubic(nodes, at):
    start = min(max(np.searchsorted(nodes, at) - 2, 0), len(nodes) - 4)
    weights = np.zeros(len(nodes))
    near = nodes[start : start + 4] - at
    weights[start : start + 4] = np.linalg.inv(np.vander(near, increasing=True))[0]
    return weights


def _solve(x, y, coefficients, payoff, edges, life, at):
    """`V_t + L V = 0` by BDF2, with `edges` as the values at both ends of x."""
    (dx, dxx), (dy, dyy) = _derivatives(x), _derivatives(y)
    ix, iy = sparse.eye_array(len(x)), sparse.eye_array(len(y))
    # Both ends of y keep only the drift that points inward.
    inner = np.ones(len(y))
    inner[[0, -1]] = 0
    terms = [(dxx, iy), (dx, dy * inner[:, None]), (ix, dyy * inner[:, None]), (dx, iy), (ix, dy)]
    live = np.ones((len(x), len(y)))
    live[[0, -1]] = 0
    operator = sum(
        sparse.diags_array((live * factor).ravel()) @ sparse.kron(*term)
        for factor, term in zip(coefficients(x[:, None], y), [*terms, (ix, iy)], strict=True)
    )
    # The mean over a cell keeps a kink of second order.
    offsets = (np.arange(64) + 0.5) / 64 - 0.5
    values = payoff(x[:, None] + np.gradient(x)[:, None] * offsets).mean(axis=1)
    values[[0, -1]] = edges
    steps = len(x) - 1
    h, identity = life / steps, sparse.eye_array(live.size)
    factor = splu((identity - operator * (2 * h / 3)).tocsc(), permc_spec="MMD_AT_PLUS_A")
    older = np.repeat(values, len(y))
    # Implicit steps of 2h/3 and 4h/3 straddle the first step, and damp the payoff's jumps.
    short = factor.solve(older)
    old = (short + factor.solve(short)) / 2
    for _ in range(steps - 1):
        older, old = old, factor.solve((4 * old - older) / 3)
    return _cubic(x, at[0]) @ old.reshape(live.shape) @ _cubic(y, at[1])


def _extrapolated(solve):
    coarse, middle, fine = map(solve, (48, 96, 192))
    return (4 * fine - middle) / 3, abs(4 * fine - 5 * middle + coarse) / 3


def heston_knock_out(model, contract):
    """Discounted and continuous, with the rebate at the hit."""
    life, up = contract.maturity, contract.knock.startswith("up")
    xi, typical = model.vol_of_vol, max(model.v0, model.theta)
    top = 6 * typical + 8 * xi**2 * min(life, 1 / model.kappa)
    deviation, edge = np.sqrt(typical * life), np.log(contract.barrier / model.spot)
    reach = 7 * deviation + 2 * life * top * (up or model.correlation > -0.3) + 0.5
    side, carry = 1 if contract.kind == "call" else -1, model.rate - model.dividend_yield

    def payoff(x):
        return np.maximum(side * (model.spot * np.exp(x) - contract.strike), 0)

    def coefficients(_, v):
        drifts = carry - v / 2, model.kappa * (model.theta - v)
        return v / 2, model.correlation * xi * v, xi**2 * v / 2, *drifts, -model.rate

    def solve(count):
        low, high = (-reach, edge) if up else (edge, min(reach, 5))
        x = _stretched(low, high, edge, (abs(edge) + deviation) / 3, count)
        v = _stretched(0, top, 0, typical / 8, count // 2)
        # The far end is so far that its value at maturity will do.
        edges = [payoff(low), contract.rebate] if up else [contract.rebate, payoff(high)]
        return _solve(x, v, coefficients, payoff, edges, life, (0, model.v0))

    return _extrapolated(solve)


def sabr_put(model, strike, life):
    """Undiscounted, absorbed at zero. Nodes are spread in `S^(1 − beta)` and log volatility."""
    rest, nu = 1 - model.beta, model.nu
    scale, spread = rest * model.alpha * model.forward**-rest, 5 * nu * np.sqrt(life) + 0.1
    deviation = scale * np.sqrt(life)

    def payoff(s):
        return np.maximum(strike - s, 0)

    def coefficients(s, y):
        noise, drift = model.alpha * np.exp(y) * s**model.beta, -(nu**2) / 2 * (y > y[0])
        return noise**2 / 2, model.correlation * nu * noise, nu**2 / 2, 0, drift, 0

    def solve(count):
        x = _stretched(0, 1 + 7 * deviation * np.exp(spread * 0.6), 1, deviation, count)
        y = _stretched(-spread, spread, 0, spread / 2, count // 2)
        s = model.forward * np.maximum(x, 0) ** (1 / rest)
        return _solve(s, y, coefficients, payoff, [strike, 0], life, (model.forward, 0))

    return _extrapolated(solve)
