"""Notes and their cash flows against stored values and against quadrature."""

import json

import numpy as np
import pytest

import desk_families
import families
import fewpaths as fp
import note_oracles
import oracles
from helpers import assert_covers, one
from reference import DATA

CASES = {case["name"]: case for case in json.loads((DATA / "desk_notes.json").read_text())}
AUTOCALLS = ["autocall", "autocall-near-date", "autocall-daily-knock-in"]
BLACK_SCHOLES = eval(CASES["autocall"]["model"])


def build(name):
    return eval(CASES[name]["model"]), eval(CASES[name]["contract"])


def distances(model, note, seed):
    """Of each cell of `cashflows` from the quadrature's, in units of its error."""
    frame = fp.cashflows(model, note, rtol=3e-3, max_work=1e9, seed=seed)
    assert frame["time"].to_list() == list(note.dates)
    assert frame["converged"].all()
    truths = note_oracles.autocall(model, note)._asdict()
    truths["expected"] = truths["value"] * np.exp(model.rate * np.array(note.dates))
    found = []
    for name, truth in truths.items():
        errors = frame[f"{name}_error"].to_numpy()
        assert errors.max() < 1e-2
        found.append(np.abs(frame[name].to_numpy() - truth) / (errors + 1e-8))
    return np.concatenate(found)


@pytest.mark.parametrize("name", AUTOCALLS)
def test_the_quadrature_agrees_with_a_stored_autocall(name):
    ledger = note_oracles.autocall(*build(name))
    assert abs(ledger.value.sum() - CASES[name]["truth"]) <= CASES[name]["truth_error"]
    assert ledger.ends.sum() == pytest.approx(1, abs=1e-9)


def test_the_quadrature_agrees_with_the_stored_target_forward():
    model, contract = build("tarf")
    value = note_oracles.target_forward(model, **contract.params)
    assert abs(value - CASES["tarf"]["truth"]) <= CASES["tarf"]["truth_error"]


def test_the_quadrature_s_continuous_protection_is_a_knock_in_put():
    terms = {"coupon": 0, "trigger": [5, 100, 100], "protection": 0.7, "protection_fixings": None}
    note = fp.Autocall(dates=[0.01, 0.7, 2], **terms)
    put = fp.Barrier(strike=100, maturity=2, kind="put", barrier=70, knock="down-and-in")
    truth = np.exp(-2 * BLACK_SCHOLES.rate) - oracles.barrier(BLACK_SCHOLES, put) / 100
    assert note_oracles.autocall(BLACK_SCHOLES, note).value.sum() == pytest.approx(truth, abs=1e-8)


def test_a_finer_quadrature_moves_no_random_note():
    for model, note, truth, slack, *_ in families.draw(desk_families.notes, 0, 20):
        assert abs(note_oracles.autocall(model, note, fineness=2).value.sum() - truth) <= slack


@pytest.mark.parametrize("name", CASES)
def test_a_note_of_the_suite(name):
    row, truth = one(*build(name), rtol=1e-3, max_work=1e9), CASES[name]["truth"]
    assert_covers(row, truth, CASES[name]["truth_error"])
    assert row["error"] <= 1.01e-3 * abs(truth)


@pytest.mark.parametrize("name", AUTOCALLS)
def test_the_cash_flows_of_a_note_of_the_suite(name):
    found = distances(*build(name), seed=0)
    # Each of the 48 bounds holds at 99%, and a date's columns miss together.
    assert (found > 1).sum() <= 2
    assert found.max() <= 2


@pytest.fixture(scope="module")
def random_distances():
    cases = enumerate(families.draw(desk_families.notes, 7919, 20))
    return np.concatenate([distances(case.model, case.contract, seed) for seed, case in cases])


def test_the_cash_flows_of_random_notes_lie_within_their_errors(random_distances):
    assert np.mean(random_distances <= 1) >= 0.98


def test_no_cash_flow_of_a_random_note_lies_far_outside_its_error(random_distances):
    assert random_distances.max() <= 3
