import gzip
import io
import re
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import damaged

import mecgym
from mecgym.data.places import read_places

CLEAN = "name,lat,lon\nCafé,48.137,11.575\nOst,48.14,11.6\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode(),
        CLEAN.replace("lat,lon", " Latitude (°), LONGITUDE").replace("\n", "\n\n,,\n").encode(),
        f"Our sites, 2024\n\n{CLEAN}".encode(),
        'LNG,Name,Lat\n"11,575",Café,"48,137"\n"1,16e1",Ost,"+48,14"'.encode(),
    ],
    ids=["bom", "utf-16", "gzip", "semicolons", "tabs", "blank-rows", "title", "quotes"],
)
def test_resaved_tables_read_like_the_clean_one(tmp_path, content):
    (tmp_path / "sites.csv").write_bytes(content)
    places = read_places(tmp_path / "sites.csv")
    assert places.names == ("Café", "Ost")
    assert places.coordinates.tolist() == [[11.575, 48.137], [11.6, 48.14]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("a,b\n1,2\n", "needs a header with latitude and longitude"),
        ("lat,lon\n", "has a header but no rows"),
        ("lat,lon\n1,2\n3\n", "line 3, column lon: must be a number, but it is empty"),
        ("lat,lon\nNaN,2\n", "line 2, column lat: must be a number, got 'NaN'"),
        ("lat,lon\n145,-37\n", "line 2, column lat: must be from -90 to 90"),
        ("lat,lon\n48,1,11,5\n", "line 2: the row has more cells than the header has titles"),
        ("lat,lon,lat\n1,2,3\n", "two columns are called 'lat'"),
        ("x;y\n1,234;5\n", "could mark decimals or thousands"),
        ('lat,lon,name\n1,2,a\n3,4,"b\n5,6,c\n', "line 3: a quote is opened here"),
        ("lat,lon\n1,2\n3,4\n48,1,11,5\n", "line 4: the row has more cells than the header has titles"),
        ("lat;lon\n48.1;2\n48.2;2\n48,3;2\n", "line 4, column lat: must have the decimal mark of the other rows"),
        ('lat,lon,name\n1,2,a\n3,4,"b', "line 3: a quote is opened here"),
        ('lat;lon;name\n1;2;"a\n3;4;"b"\n5;6;c\n', "line 2: a quote is opened here"),
        ('lat,lon,name\n1,2,"a\n3,4,b"\n5,6,c\n', "line 2: a quote is opened here"),
        ('lat lon name\n1 2 "a\n3 4 b\n', "line 2: a quote is opened here"),
        ('"Our sites\nlat,lon\n1,2\n', "needs a header .* it begins 'Our sites"),
        ("x;y\n1.234;5\n2.345;6\n", "line 2, column x: the '.' could mark decimals or thousands"),
        ("x,y,\n500,1,200\n", "line 2: the row has more cells than the header has titles"),
        ("PAR1\x15\x00", "is not text in UTF-8"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    (tmp_path / "sites.csv").write_text(text)
    with pytest.raises(mecgym.InputError, match=f"sites.csv.*{message}"):
        read_places(tmp_path / "sites.csv")


def test_metres_across_the_date_line(tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon\n0,179.995\n0,-179.995\n")
    assert read_places(tmp_path / "sites.csv").metres() == pytest.approx(np.array([[-555.975, 0], [555.975, 0]]))


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes come first"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(file)
    return timeless(file)


def timeless(file):
    """A workbook without the time of its saving, which openpyxl puts in the properties and on each part."""
    packed = io.BytesIO()
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(packed, "w") as new:
        for name in old.namelist():
            part = re.sub(rb'(W3CDTF">)[^<]+', rb"\g<1>2024-01-01T00:00:00Z", old.read(name))
            new.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


BOOK = workbook([["Sites"], [], ["Name", "Lat", "Lon"], ["Café", 48.137, 11.575], ["Ost", "48.14", 11.6]])


def test_a_workbook_and_a_windows_code_page(tmp_path):
    (tmp_path / "sites.xlsx").write_bytes(BOOK)
    (tmp_path / "sites.csv").write_bytes(CLEAN.encode("cp1252"))
    with pytest.warns(mecgym.DataWarning, match="Windows-1252"):
        for places in map(read_places, sorted(tmp_path.iterdir())):
            assert (places.names, places.coordinates.tolist()) == (("Café", "Ost"), [[11.575, 48.137], [11.6, 48.14]])


@pytest.mark.parametrize(
    "cells", [["1,234.5", "2,000"], ["1.234,5", "2.000"], ["1 234,5", "2 000"], ["1'234.5", "2000"]]
)
def test_grouped_thousands(tmp_path, cells):
    (tmp_path / "sites.csv").write_text("x;y\n" + "".join(f"{cell};0\n" for cell in cells))
    assert read_places(tmp_path / "sites.csv").coordinates[:, 0].tolist() == [1234.5, 2000]


@pytest.mark.filterwarnings("ignore:.*not used. 'radio'")
def test_opencellid_without_a_header_and_with_a_box(tmp_path):
    (tmp_path / "cells.csv").write_text("".join(f"LTE,1,2,3,4,,{lon},45.5,900,3,1,17,18,0\n" for lon in (9.2, 9.3, 12)))
    assert read_places(tmp_path / "cells.csv", np.array([9, 45, 10, 46])).coordinates.tolist() == [
        [9.2, 45.5],
        [9.3, 45.5],
    ]
    with pytest.raises(mecgym.InputError, match=r"no row is inside bbox .* span \[9.2, 45.5, 12.0, 45.5\]"):
        read_places(tmp_path / "cells.csv", np.array([45, 9, 46, 10]))


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda data: workbook([[data.decode()[:30_000] + str(n)] for n in range(99)])]
)
def test_the_size_limit_counts_unpacked_bytes(tmp_path, monkeypatch, pack):
    monkeypatch.setattr("mecgym.schema.files.MAX_BYTES", 2**20)
    (tmp_path / "sites").write_bytes(pack(b"1,2\n" * 2**19))
    with pytest.raises(mecgym.InputError, match="larger than the limit"):
        read_places(tmp_path / "sites")


@pytest.mark.filterwarnings("ignore::mecgym.DataWarning")
@settings(max_examples=200)
@given(st.sampled_from([CLEAN.encode(), gzip.compress(CLEAN.encode(), mtime=0), BOOK]).flatmap(damaged))
def test_damage_raises_only_our_error(tmp_path, content):
    (tmp_path / "sites").write_bytes(content)
    try:
        assert np.isfinite(read_places(tmp_path / "sites").metres()).all()
    except mecgym.InputError as error:
        assert str(tmp_path) in str(error)


def test_quotes_that_are_closed_may_hold_anything(tmp_path):
    (tmp_path / "sites.csv").write_text('lat,lon,name\n1,2,"Mill,\nnorth"\n3,4,5" dish\n5,6,"The ""Hub""" \n7,x,d')
    with pytest.raises(mecgym.InputError, match="line 6, column lon"):
        read_places(tmp_path / "sites.csv")
    (tmp_path / "sites.csv").write_text((tmp_path / "sites.csv").read_text().replace("x", "8"))
    assert read_places(tmp_path / "sites.csv").names == ("Mill,\nnorth", '5" dish', 'The "Hub"', "d")


def test_rows_above_the_header_and_other_sheets_are_not_lost_in_silence(tmp_path):
    (tmp_path / "sites.csv").write_text("1,2\nlat,lon\n3,4\n")
    with pytest.warns(mecgym.DataWarning, match="line 1 is left out, because it stands above the header in line 2"):
        read_places(tmp_path / "sites.csv")
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("South")):
        for row in (["x", "y"], [1.234, 0], [500, 0]):
            sheet.append(row)
    book.save(tmp_path / "sites.xlsx")
    with pytest.warns(mecgym.DataWarning, match="only the sheet 'Sheet' is read, and not 'South'"):
        assert read_places(tmp_path / "sites.xlsx").coordinates[:, 0].tolist() == [1.234, 500]


def test_a_table_may_be_larger_than_a_file_that_is_parsed_whole(tmp_path, monkeypatch):
    assert mecgym.schema.files.MAX_BYTES > 291 * 2**20  # the Azure Functions 2021 trace
    monkeypatch.setattr("mecgym.schema.files.MAX_BYTES", 2**23)
    (tmp_path / "file").write_text("x,y,name\n" + "".join(f"{n},0,{'a' * 999}\n" for n in range(2000)))
    assert read_places(tmp_path / "file").coordinates[:, 0].tolist() == list(range(2000))
    with pytest.raises(mecgym.InputError, match="larger than the limit of 1 MiB"):
        mecgym.load_instance(tmp_path / "file")


@pytest.mark.parametrize("row", range(8))
def test_a_row_with_too_many_cells_is_found_in_any_chunk(tmp_path, monkeypatch, row):
    monkeypatch.setattr("mecgym.data.tables.sheets._CHUNK", 4)
    rows = ["1,2,3,4" if number == row else f"{number},0" for number in range(8)]
    (tmp_path / "sites.csv").write_text("\n".join(["x,y", *rows]))
    with pytest.raises(mecgym.InputError, match=f"line {row + 2}: the row has more cells"):
        read_places(tmp_path / "sites.csv")


def test_pandas_is_imported_only_to_read_a_file():
    code = "import sys, mecgym.data.scenario, mecgym.data.networks.reader; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_points_that_may_group_thousands(tmp_path):
    for content in (workbook([["x", "y"], ["1.098", 0], ["2.604", 0]]), b"x,y\n1.098,0\n622,0"):
        (tmp_path / "sites").write_bytes(content)
        with pytest.raises(mecgym.InputError, match="line 2, column x: the '\\.' could mark decimals or thousands"):
            read_places(tmp_path / "sites")
    (tmp_path / "sites").write_text("x_m y_m\n101.098 0\n202.604 0")
    assert read_places(tmp_path / "sites").coordinates[:, 0].tolist() == [101.098, 202.604]
