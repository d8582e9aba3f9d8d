"""Sites and traces in the forms, and with the flaws, that public data sets have."""

import json

import pytest
from reading import points, quiet, refused, told, trace, written

import mecgym

TOWN = [(round(8.5 + 0.003 * (n % 4), 3), round(47.3 + 0.002 * (n // 4), 3)) for n in range(12)]
SITES = "name,lon,lat\n" + "".join(f"s{n},{lon},{lat}\n" for n, (lon, lat) in enumerate(TOWN))


def collection(geometries, **more):
    features = [
        {"type": "Feature", "properties": {"name": f"s{n}"}, "geometry": one} for n, one in enumerate(geometries)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **more}, indent=1)


def test_stray_sites_are_counted_and_the_advised_box_removes_them(tmp_path):
    clean, strays = written(tmp_path, SITES, "clean"), written(tmp_path, SITES + "a,47.3,8.5\nb,8.5,48.3\n")
    with pytest.warns(mecgym.DataWarning, match=r"2 of its 14 sites are 111 to .*bbox=\[8.5,47.3,8.509,47.304\]"):
        mecgym.generate("profit", sites=strays)
    assert mecgym.generate("profit", sites=strays, bbox=[8.5, 47.3, 8.509, 47.304]) == mecgym.generate(
        "profit", sites=clean
    )


def test_geojson_gives_the_instances_of_the_same_table(tmp_path):
    text = collection([{"type": "Point", "coordinates": [*place, 410]} for place in TOWN])
    table, geojson = written(tmp_path, SITES, "table"), written(tmp_path, text)
    assert mecgym.generate("placement", sites=geojson) == mecgym.generate("placement", sites=table)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (collection([{"type": "LineString", "coordinates": TOWN}]), "feature 1: its geometry must be one Point"),
        (collection([], crs={"properties": {"name": "EPSG:2056"}}), "crs: must be WGS 84"),
        ('{"sites": []}', "is JSON, but not a GeoJSON FeatureCollection"),
        (collection([{"type": "Point", "coordinates": [47.3, 108.5]}]), "line 1, column latitude: must be from -90"),
    ],
)
def test_geojson_that_is_not_points_in_degrees(tmp_path, text, words):
    with refused(words):
        points(tmp_path, text)


def test_sites_without_a_position_are_left_out(tmp_path):
    with told("2 of its 14 rows have no 'lon' or 'lat', and are left out; the first is in line 14"):
        assert points(tmp_path, SITES + "a,,47.3\nb,NA,NA\n") == [list(place) for place in TOWN]


def test_blank_positions_and_times_of_a_trace_are_left_out(tmp_path):
    text = "user,time,lat,lon\na,0,47.3,8.5\nb,10,,\na,20,47.31,8.5\nb,,47.3,8.5\nb,40,47.32,8.5\n"
    with told("2 of its 5 rows have no 'time' or 'lon' or 'lat'"):
        read = trace(tmp_path, text)
    assert (read.time.tolist(), read.user.tolist()) == ([0, 20, 40], [0, 0, 1])


def test_blank_counts_are_no_requests(tmp_path):
    with told("3 of its 5 rows have no 'count'"):
        read = trace(tmp_path, "time,count\n0,\n10,4\n20,n/a\n30,\n40,7\n")
    assert read.count.tolist() == [4, 7]
    with told("2 of its counts are blank"):
        assert trace(tmp_path, "HashFunction,1,2,3\nf,1,,2\ng,,0,4\n").count.sum() == 7
    with refused("line 2, column count: must be a number, but it is empty"):
        trace(tmp_path, "time,count\n0,\n10,\n")


TAXIS = 'id;time;{}\n1;0;POINT(47.3 8.5)\n2;60;POINT (47.31 8.51)\n1;120;"SRID=4326;POINT(47.32 8.52)"\n'


@quiet
@pytest.mark.parametrize("title", ["position", "location"])
def test_a_column_of_points_needs_the_order_of_its_axes(tmp_path, title):
    text = TAXIS.format(title)
    for columns in ((), f"trace.point={title}"):
        with refused(f'Add --columns "trace.point={title} (lon lat)", or --columns "trace.point={title} (lat lon)"'):
            trace(tmp_path, text, columns)
    read = trace(tmp_path, text, f"trace.point={title} (lat lon)")
    assert (read.user.tolist(), read.places.coordinates.tolist()) == (
        [0, 1, 0],
        [[8.5, 47.3], [8.51, 47.31], [8.52, 47.32]],
    )
    assert trace(tmp_path, text, "trace.point=").count.sum() == 3


def test_sites_as_points(tmp_path):
    assert points(tmp_path, "name,WKT\na,POINT (8.5 47.3)\n", "point=WKT (lon lat)") == [[8.5, 47.3]]
    with refused("line 3, column WKT: must be a point"):
        points(tmp_path, "name,WKT\na,POINT (8.5 47.3)\nb,Zurich\n", "point=WKT (lon lat)")


@pytest.mark.parametrize("header", ["", "cab|when|a|b\n"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_columns_by_number(tmp_path, header, delimiter):
    text = (header + "2|2024-02-01 10:00|8.5|47.3\n1|2024-02-01 10:05|8.6|47.4\n").replace("|", delimiter)
    read = trace(tmp_path, text, "user=#1,time=#2,trace.lon=#3,trace.lat=#4")
    assert (read.time.tolist(), read.places.coordinates.tolist()) == ([0, 300], [[8.5, 47.3], [8.6, 47.4]])


@quiet
def test_numbers_beside_titles_and_numbers_as_titles(tmp_path):
    assert trace(tmp_path, "time,a,b\n0,1,5\n9,2,6\n", "count=#3,service=").count.tolist() == [5, 6]
    assert trace(tmp_path, "0,1\n7,0\n8,30\n", "time=1,count=0").time.tolist() == [0, 30]
    assert trace(tmp_path, "500,7\n1500,8\n", "time=#1 (ms),count=#2").time.tolist() == [0, 1]


def test_a_trace_without_a_header_gets_advice_that_helps(tmp_path):
    with refused(
        'without a header, name the columns by their numbers, as in --columns "trace.time=#2,trace.service=#1"'
    ):
        trace(tmp_path, "video,0\nmaps,5\n")
    assert trace(tmp_path, "video,0\nmaps,5\n", "trace.time=#2,trace.service=#1").time.tolist() == [0, 5]


def test_decimal_commas_in_a_point_are_refused(tmp_path):
    with refused("line 2, column geom: must be a point such as POINT (11.57 48.14)"):
        points(tmp_path, "name;geom\nA;POINT (11,57 48,14)\n", "point=geom (lon lat)")
