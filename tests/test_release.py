"""Every build keeps what each release in `data/releases` promised."""

import io
import json
import math
import multiprocessing
import pickle
import zipfile
from pathlib import Path

import polars as pl
import pytest

import fewpaths as fp
import release

FOLDERS = sorted((Path(__file__).parent / "data" / "releases").iterdir())


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def folder(request):
    return request.param


@pytest.fixture
def record(folder):
    return json.loads((folder / "record.json").read_text())


def assert_same_prices(found, stored, name):
    """Within both bounds, or else four standard errors, or else rounding."""
    for (new, new_error, new_noise), (old, error, noise) in zip(found, stored, strict=True):
        allowed = 4 * math.hypot(noise or 0, new_noise or 0) if error is None else error + new_error
        assert allowed <= 0.3 * old, name
        assert abs(new - old) <= allowed + 1e-9 * old, name


def holds(found, stored):
    if not isinstance(stored, dict):
        return found == stored
    return all(holds(found[name], value) for name, value in stored.items())


def test_signatures(record):
    now = release.signatures()
    for name, parameters in record["signatures"].items():
        assert all(parameter in now[name] for parameter in parameters), name
        positional = [p for p in parameters if p[1] != "KEYWORD_ONLY"]
        assert now[name][: len(positional)] == positional, name
        assert all(p[2] is not None for p in now[name] if p not in parameters), name


def test_columns(folder, record):
    now = release.columns(folder)
    for name, columns in record["columns"].items():
        assert now[name][: len(columns)] == columns, name


def test_flags(record):
    now = release.flags()
    for command, flags in record["flags"].items():
        assert set(flags) <= set(now[command]), command


def test_the_book_and_its_market(folder, record):
    options = [word for name, value in release.OPTIONS.items() for word in (f"--{name}", value)]
    files = folder / "book.csv", "--market", folder / "market.toml", "--as-of", release.AS_OF
    printed = pl.read_csv(io.StringIO(release.run("price", *files, *options)))
    for frame in (printed, release.read_book(folder).price(**release.OPTIONS)):
        assert_same_prices(release.prices(frame), record["prices"]["book"], "book")
        assert list(map(list, frame.select("id", "desk", "quantity").rows())) == record["book"]


def open_pickles(path):
    """What each pickle holds and is worth, as it is and once stored again."""
    found = {}
    with zipfile.ZipFile(path) as archive:
        assert isinstance(pickle.loads(archive.read("error")), fp.NumericalError)
        for name in set(archive.namelist()) - {"error"}:
            item = pickle.loads(archive.read(name))
            for form, copy in [("", item), (".again", pickle.loads(pickle.dumps(item)))]:
                if isinstance(copy, fp.Book):
                    frame = copy.price(**release.OPTIONS)
                    contents = list(map(list, frame.select("id", "desk", "quantity").rows()))
                    assert f"{len(frame)} trades" in repr(copy)
                else:
                    frame = fp.price(*copy, **release.OPTIONS)
                    contents = [release.fields(part) for part in copy]
                    assert hash(copy) == hash(item)
                found[name + form] = contents, release.prices(frame)
    return found


def test_pickles_open_in_a_fresh_process(folder, record):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        found = pool.apply(open_pickles, [folder / "pickles.zip"])
    assert len(found) == 4 * len(record["prices"])
    for label, (contents, prices) in found.items():
        name = label.partition(".")[0]
        stored = record["book"] if name == "book" else record["fields"][name]
        assert all(holds(*pair) for pair in zip(contents, stored, strict=True)), label
        assert_same_prices(prices, record["prices"][name], label)


def test_a_record_has_every_class_of_its_release(record):
    pickled = json.dumps(record["fields"])
    classes = {name for name in record["signatures"] if name[0].isupper() and "." not in name}
    # A curve of rates or of volatilities is a field, so it is found by its name too.
    assert {name for name in classes if f'"{name}"' not in pickled} == {"Book", "NumericalError"}
