"""Books that were once misread or refused. Their values are closed forms or quadrature."""

from pathlib import Path

import pytest

from books.saving import CALL, PAYING, PUT, check, price

FAULTS = Path(__file__).parents[1] / "data" / "faults"
PRICES = {
    "basis_points.csv": CALL,
    "dollar_amounts.csv": CALL,
    "excel_error_cell.xlsx": "column rate: the cell holds an error",
    "excel_merged_cells.xlsx": [CALL, CALL],
    "excel_uncached_formula.xlsx": "column rate: the cell's formula was never computed",
    "excel_97_in_1904.xls": ["holds an error", "105% may be a share of the spot", CALL],
    "expiry_time_of_day.csv": 0.34556,
    "full_width_percent.csv": CALL,
    "harmless_columns.csv": [CALL] * 4,
    "ids_under_blank_header.csv": CALL,
    "ignored_barrier_level.csv": "column barrier_level: '90' tells of a barrier",
    "ignored_discrete_dividends.csv": "dividend_times (or dividend_dates) beside dividend_cash",
    "ignored_divyield.csv": PAYING,
    "ignored_exercisestyle.csv": 6.0904,
    "ignored_foreign_rate.csv": PAYING,
    "ignored_jump_intensity.csv": "intensity, jump_mean and jump_vol with the model Merton",
    "ignored_riskfreerate.csv": CALL,
    "kind_header_c_slash_p.csv": PUT,
    "kind_header_call_slash_put.csv": PUT,
    "kind_header_cp_flag.csv": PUT,
    "kind_header_optiontype.csv": PUT,
    "kind_header_putcall.csv": PUT,
    "list_with_spaces.csv": 8.1112,
    "list_with_thousands.csv": "can be parted into numbers in two ways",
    "na_cells.csv": ["column rate: 'N/A' is no value", "column kind: 'N/A' is no value"],
    "seasoned_asian_whole_schedule.csv": 1.9582,
    "second_header_row.csv": [CALL, "line 4: it lies under another header, at line 3"],
    "several_bad_columns.csv": CALL,
    "short_row.csv": [PUT, "column rate: the line ends before this column"],
    "strike_percent_of_forward.csv": "105% may be a share of the forward",
    "tenors.csv": [6.8887, CALL],
}
POSITIONS = {
    "ignored_multiplier.csv": 1000 * CALL,
    "side_header_buy_slash_sell.csv": -10 * CALL,
    "side_header_long_slash_short.csv": -10 * CALL,
    "side_header_position.csv": -10 * CALL,
    "totals_row.csv": [10 * CALL, 5 * CALL],
}
REFUSED = {
    "excel_hidden_first_sheet.xlsx": "only the hidden sheet 'Old' has the columns",
    "market_top_level_key.csv": "'rate' outside any model",
    "unclosed_quote.csv": "line 2 opens a quote",
}


@pytest.mark.parametrize("path", sorted(FAULTS.glob("*.[cx]*")), ids=lambda path: path.name)
def test_each_file_has_its_right_result(path):
    if path.name in PRICES:
        check(path, PRICES[path.name])
    elif path.name in POSITIONS:
        check(path, POSITIONS[path.name], "position_value")
    else:
        market = path.with_suffix(".toml")
        with pytest.raises(ValueError, match=REFUSED[path.name]):
            price(path, market=market if market.exists() else None)


def test_the_hour_of_as_of_counts():
    check(FAULTS / "expiry_time_of_day.csv", 0.21917, as_of="2026-12-21 09:30")


def test_harmless_columns_and_ids_pass_through():
    frame = price(FAULTS / "harmless_columns.csv")
    cells = [frame[name][row] for row, name in enumerate(["Owner", "Time", "Theta", "Rho"])]
    assert cells == ["desk 1", "10:15", "-6.41", "53.23"]
    assert price(FAULTS / "ids_under_blank_header.csv")["column_1"].to_list() == ["A"]
