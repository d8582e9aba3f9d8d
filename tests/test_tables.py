import numpy as np
import pytest

import mecgym
from mecgym.data.places import read_places

CLEAN = "name,lat,lon\nCafé,48.137,11.575\nOst,48.14,11.6\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode(),
        CLEAN.replace("lat,lon", " Latitude (°), LONGITUDE").replace("\n", "\n\n,,\n").encode(),
        f"Our sites, 2024\n\n{CLEAN}".encode(),
        'LNG,Name,Lat\n"11,575",Café,"48,137"\n1.16e1,Ost,+48.14'.encode(),
    ],
)
def test_resaved_tables_read_like_the_clean_one(tmp_path, content):
    (tmp_path / "sites.csv").write_bytes(content)
    places = read_places(tmp_path / "sites.csv")
    assert places.names == ("Café", "Ost")
    assert places.coordinates.tolist() == [[11.575, 48.137], [11.6, 48.14]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("a,b\n1,2\n", "needs a header with latitude and longitude"),
        ("lat,lon\n", "has a header but no rows"),
        ("lat,lon\n1,2\n3\n", "line 3, column lon: must be a number, but it is empty"),
        ("lat,lon\nNaN,2\n", "line 2, column lat: must be a number, got 'NaN'"),
        ("lat,lon\n145,-37\n", "line 2, column lat: must be from -90 to 90"),
        ("lat,lon\n48,1,11,5\n", "line 2: has 4 cells, but the header has 2"),
        ("lat,lon,lat\n1,2,3\n", "two columns are called 'lat'"),
        ("x;y\n1,234;5\n", "could mark decimals or thousands"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    (tmp_path / "sites.csv").write_text(text)
    with pytest.raises(mecgym.InputError, match=f"sites.csv.*{message}"):
        read_places(tmp_path / "sites.csv")


def test_metres_across_the_date_line(tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon\n0,179.995\n0,-179.995\n")
    assert read_places(tmp_path / "sites.csv").metres() == pytest.approx(np.array([[-555.975, 0], [555.975, 0]]))
