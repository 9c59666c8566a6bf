"""Workbooks and Parquet files."""

from datetime import date, datetime
from decimal import Decimal

import pandas as pd
import pytest

from freightcube import StudyError, read_orders, read_rates
from freightcube.readers import limits
from tests.pipeline.reader_files import HEADER, ORDERS, WEEKLY, by_lane, iso_days, workbook

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE = [HEADER, *ORDERS]


def test_the_first_visible_table_is_read(tmp_path):
    def hide(book):
        book["Old"].sheet_state = "hidden"

    cover = [["Orders"], ["Exported", date(2024, 2, 1)]]
    path = workbook(tmp_path, hide, Cover=cover, Old=TABLE[:2], Empty=[], Lines=TABLE)
    orders = read_orders(path, lane="lane")
    assert by_lane(orders) == WEEKLY
    assert orders.attrs["read_as"].startswith("sheet 'Lines'; header in row 1; date 'date'; quantity 'quantity'")
    assert [read_orders(path, sheet=sheet).sum() for sheet in ("old", 2, "2")] == [1200] * 3
    with pytest.raises(StudyError, match="Did you mean 'Lines'"):
        read_orders(path, sheet="Line")


def test_a_table_continued_on_another_sheet_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="same columns are on 'Later'"):
        read_orders(workbook(tmp_path, Earlier=TABLE, Later=TABLE))


def test_notes_and_calculations_beside_a_wide_table_are_no_lanes(tmp_path):
    rows = [
        ["DATE", "A", "B", None, None, "DATE", "A"],
        [date(2024, 1, 2), 1.234, 2.345, "Flood"],
        [date(2024, 1, 9), 3.456, 4.567],
        [None] * 5 + [date(2020, 1, 1), 99],
    ]
    assert by_lane(read_rates(workbook(tmp_path, Rates=rows))) == {"A": [1.234, 3.456], "B": [2.345, 4.567]}


def test_merged_dates_and_labels_hold_for_each_row(tmp_path):
    def merge(book):
        book["Lines"].merge_cells("A2:A3")
        book["Lines"].merge_cells("B2:B3")

    path = workbook(tmp_path, merge, Lines=[HEADER, [date(2024, 1, 2), "A", 1], [None, None, 2]])
    assert by_lane(read_orders(path, lane="lane")) == {"A": [3]}


@pytest.mark.parametrize("cell", ["#REF!", "=B2+1", True])
def test_a_failed_cell_does_not_pass_for_a_blank(tmp_path, cell):
    rows = [["date", "A", "B"], [date(2024, 1, 2), 1, 2], [date(2024, 1, 9), cell, 2], [date(2024, 1, 16), 1, 2]]
    with pytest.warns(UserWarning, match=r"1 unreadable quantity \(row 3, column 'A'"):
        assert read_orders(workbook(tmp_path, Lines=rows)).sum() == 8


def test_dates_half_converted_by_a_spreadsheet_stop_the_read(tmp_path):
    rows = [["date", "qty"], [date(2024, 11, 1), 1], [date(2024, 12, 1), 1], ["13/01/2024", 1]]
    with pytest.raises(StudyError, match="swapped"):
        read_orders(workbook(tmp_path, Lines=rows))


def test_workbook_limits_and_damage(tmp_path, monkeypatch):
    with pytest.raises(StudyError, match="row 1,048,576 and column 16,384, over the limit"):
        read_orders(workbook(tmp_path, lambda book: book["Lines"].cell(1_048_576, 16_384, "x"), Lines=TABLE))
    path = workbook(tmp_path, Lines=TABLE)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(StudyError, match="unpacks to"):
        read_orders(path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(StudyError, match="damaged"):
        read_orders(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.astype({"date": "M8[ns]", "lane": "category", "quantity": "float32"}).set_index("date"),
        lambda frame: frame.astype(str),
        lambda frame: frame.assign(quantity=[Decimal(str(value)) for value in frame["quantity"]], tags=[[1]] * 5),
    ],
)
def test_parquet_types(tmp_path, change):
    change(pd.DataFrame(ORDERS, columns=HEADER)).to_parquet(tmp_path / "orders.parquet")
    assert by_lane(read_orders(tmp_path / "orders.parquet", lane="lane")) == WEEKLY


def test_a_timestamp_keeps_its_local_date(tmp_path):
    late = pd.Timestamp(datetime(2024, 1, 7, 23), tz="America/New_York")
    pd.DataFrame({"date": [late], "qty": [1]}).to_parquet(tmp_path / "orders.parquet")
    assert iso_days(read_orders(tmp_path / "orders.parquet", period="day")["period"]) == ["2024-01-07"]
