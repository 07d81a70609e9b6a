"""Shorthand shared by the tests."""

import fewpaths as fp

GAUSSIAN_SCHEMES = [fp.Euler(), fp.Milstein(), fp.Kusuoka(noise="gaussian"), fp.NinomiyaVictoir()]
SCHEMES = [*GAUSSIAN_SCHEMES, fp.Kusuoka()]


def one(*args, **options):
    """The only row of a price, as a dict."""
    (row,) = fp.price(*args, **options).to_dicts()
    return row


def assert_near(row, truth, most_noise, key="price"):
    """Within four standard errors, which must themselves be under `most_noise`."""
    assert row["std_error"] <= most_noise
    assert abs(row[key] - truth) <= 4 * row["std_error"] + 1e-12 * abs(truth)


def assert_covers(row, truth, slack=0.0, key="price"):
    """Converged, and within the reported error plus the reference's own `slack`."""
    assert row["converged"]
    assert abs(row[key] - truth) <= row["error"] + slack
