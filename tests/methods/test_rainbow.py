"""The options of Wong (2000) by Euler's and Milstein's schemes."""

import pytest

import fewpaths as fp
from helpers import assert_near, one
from reference import RAINBOW, rainbow


@pytest.mark.parametrize("scheme", [fp.Euler(), fp.Milstein()], ids=["euler", "milstein"])
@pytest.mark.parametrize("name", RAINBOW)
def test_reference_case(name, scheme):
    model, contract = rainbow(name)
    truth, steps = RAINBOW[name]["truth"], 64
    paths = 20_000 if len(getattr(contract, "weights", ())) > 7 else 100_000
    row = one(model, contract, fp.MonteCarlo(scheme=scheme, steps=steps, paths=paths), seed=1)
    assert_near(row, truth, most_noise=0.012 * truth)

    # Both schemes have weak order 1, so a bias measured on coupled grids scales with the step.
    with pytest.warns(RuntimeWarning, match="did not reach the tolerance"):
        coupled = one(model, contract, fp.MonteCarlo(scheme=scheme, paths=paths), rtol=1e-9)
    assert coupled["bias"] * coupled["steps"] / steps < row["std_error"]
