"""Only clear errors come out of damaged input. For a longer run, set `FEWPATHS_CASES`."""

import os
import random

import pytest

import fewpaths as fp
import fuzzing

CASES = int(os.environ.get("FEWPATHS_CASES", 150))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("target", fuzzing.TARGETS)
def test_only_clear_errors(target, tmp_path, capfd):
    # The private extension may leave its arguments' types and ranges to PyO3.
    clear = (ValueError, fp.NumericalError)
    clear += (TypeError, OverflowError, AttributeError) if target is fuzzing.extension else ()
    accepted = 0
    for seed in range(CASES):
        try:
            target(random.Random(seed), tmp_path)
            accepted += 1
        except clear:
            continue
        except BaseException as error:
            error.add_note(f"This is seed {seed}.")
            raise
    assert 0.1 * CASES < accepted < CASES
    assert "panicked" not in capfd.readouterr().err
