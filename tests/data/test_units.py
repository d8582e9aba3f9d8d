"""A unit in a title or in the cells is applied, and an unknown one is an error."""

import math

import networkx as nx
import pytest
from reading import network, points, quiet, refused, speeds, told, trace

from mecgym.data.networks.reader import read_network


@pytest.mark.parametrize(
    "titles",
    [
        "x (km),y (km)",
        "X [KM],Y [KM]",
        "x_km,y_km",
        "xKm,yKm",
        "x/km,y/km",
        "x in km,y in km",
        "easting (kilometres),northing (kilometers)",
        "x（km）,y（km）",
    ],
)
def test_kilometres_in_a_title(tmp_path, titles):
    assert points(tmp_path, f"{titles}\n0,0.5\n0.25,2\n") == [[0, 500], [250, 2000]]


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("x (ft),y (mi)\n1000,2", [304.8, 3218.688]),
        ("x_cm,y_mm\n250,250", [2.5, 0.25]),
        ("x,y\n1.5 km,300m", [1500, 300]),
        ("x (m),y (m)\n2 km,7", [2000, 7]),
        ("x;y\n1,5 km;1 200 m", [1500, 1200]),
        ("x (km) y (km)\n2 3", [2000, 3000]),
        ("x (UTM 32N),y (m)\n691000,5334000", [691000, 5334000]),
        (f"lat (rad),lon_rad\n{math.pi / 4},{math.pi / 2}", [90, 45]),
        ("Lat (°N),Lon (decimal degrees)\n48.5°,11", [11, 48.5]),
    ],
)
def test_other_lengths_and_angles(tmp_path, text, point):
    assert points(tmp_path, text) == [pytest.approx(point, rel=1e-12)]


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("time (ms)", "0 90000 5400000"),
        ("timestamp_ms", "0 90000 5400000"),
        ("TimeMillis", "0 90000 5400000"),
        ("time (ms since start)", "0 90000 5400000"),
        ("time [µs]", "0 9e7 5.4e9"),
        ("t_us", "0 9e7 5.4e9"),
        ("time_ns", "0 9e10 5.4e12"),
        ("time (min)", "0 1.5 90"),
        ("Time in hours", "0 0.025 1.5"),
        ("time", "0ms 1.5min 1.5h"),
        ("time (UTC)", "0 90 5400"),
        ("timestamp (epoch ms)", "1700000000000 1700000090000 1700005400000"),
    ],
)
def test_times_with_a_unit(tmp_path, title, cells):
    assert trace(tmp_path, "\n".join([title, *cells.split()])).time.tolist() == [0, 90, 5400]


@pytest.mark.parametrize(("zeros", "unit"), [(3, "ms"), (6, "µs"), (9, "ns")])
def test_epoch_times_are_told_by_their_size(tmp_path, zeros, unit):
    with told(f"read as {unit} since 1970"):
        assert trace(tmp_path, f"time\n1700000000{'0' * zeros}\n1700000091{'0' * zeros}").time.tolist() == [0, 91]


@quiet
def test_a_duration_has_a_unit_of_its_own(tmp_path):
    assert trace(tmp_path, "end_timestamp,duration_ms\n10,4000\n20,500").time.tolist() == [0, 13.5]
    for text in ("end_timestamp_ms,duration\n10,4\n20,5", "end_timestamp,duration\n1700000000000,4\n1700000001000,5"):
        with refused('durations have no unit; state it, as in --columns "trace.duration=(s)"'):
            trace(tmp_path, text)


@quiet
@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("bandwidth (Mbps)", "2500"),
        ("capacity [Mbit/s]", "2500"),
        ("SPEED_MBPS", "2500"),
        ("bandwidth_mbit_s", "2500"),
        ("bandwidthKbps", "2500000"),
        ("bw (bps)", "2.5e9"),
        ("bandwidth (MB/s)", "312.5"),
        ("bandwidth (Tb/s)", "0.0025"),
        ("bandwidth", "2500 Mb/s"),
        ("bandwidth", "2.5G"),
        ("bandwidth", "2.5GbE"),
    ],
)
def test_speeds_in_a_table(tmp_path, title, cell):
    assert speeds(tmp_path, f"source,target,{title}\na,b,{cell}") == {"a-b": 2.5}


@quiet
@pytest.mark.parametrize(
    "attributes",
    ["capacity_mbps 2500", 'bandwidth "2500 Mbps"', "bandwidth 2500Mbps", 'LinkSpeed "2500" LinkSpeedUnits "M"'],
)
def test_speeds_in_a_graph(tmp_path, attributes):
    text = f"graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 {attributes} ] ]"
    assert speeds(tmp_path, text) == {"0-1": 2.5}


@quiet
def test_units_elsewhere_in_networks(tmp_path):
    assert speeds(tmp_path, "a b 100 Mbps\nb c 10G") == {"a-b": 0.1, "b-c": 10}
    assert speeds(tmp_path, "a b 100\nb c 2500", "bandwidth=(Mb/s)") == {"a-b": 0.1, "b-c": 2.5}
    sndlib = "META (\nunit = GBITPERSEC\n)\nNODES (\na\nb\n)\nLINKS (\nl ( a b ) 40 0 0 0 ( )\n)"
    assert speeds(tmp_path, sndlib) == {"a-b": 40}
    graph = nx.path_graph(2)
    nx.set_node_attributes(graph, {0: {"x_km": 0, "y_km": 1}, 1: {"x_km": 2.5, "y_km": "300 m"}})
    assert read_network(graph).positions.tolist() == [[0, 1000], [2500, 300]]


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (points, "x (furlongs),y (furlongs)\n1,2", "column x (furlongs): 'furlongs' is not a unit of length"),
        (points, "x (nmi),y (nmi)\n1,2", "'nmi' is not a unit of length that mecgym knows, such as m, km"),
        (points, "latitudeE7,longitudeE7\n481370000,115750000", "needs a header"),
        (points, "x,y,unit\n2,3,km", "column x: its unit seems to be in the column 'unit'"),
        (network, "source,target,speed,speed_units\na,b,2500,M", "its unit seems to be in the column 'speed_units'"),
        (network, "source,target,speed (MiB/s)\na,b,1", "'MiB/s' is not a unit of link speed"),
        (points, "x,y\n1 px,2 px", "line 2, column x: 'px' is not a unit of length"),
        (points, "x_px,y_px\n1,2", "needs a header"),
        (points, "x (km),y\n1,2", "only one of 'x (km)' and 'y' has a unit"),
        (points, "lat,lon (°W)\n1,2", "'°W' is not a unit of angle"),
        (trace, "time (ticks)\n1\n2", "'ticks' is not a unit of time"),
        (trace, "time (m)\n1\n2", "'m' is not a unit of time"),
        (trace, "time\n1\n2 min", "line 2, column time: needs a unit, since other rows have one"),
        (trace, "time\n600000000\n2500000000000", "state their unit"),
        (trace, "time\n0\n1700000000", "state their unit"),
        (network, "source,target,speed (GHz)\na,b,1", "'GHz' is not a unit of link speed"),
        (network, "source,target,SPEED (MB/S)\na,b,1", "'MB/S' is not a unit of link speed"),
        (network, "source,target,speed_baud\na,b,1", "'speed_baud' could be"),
        (network, "a b 5ms\nb c 7ms", "line 1, column 3: 'ms' is not a unit of link speed"),
        (network, 'graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 speed "3 Erl" ] ]', "'Erl' is not a"),
    ],
)
def test_an_unknown_unit_is_an_error(tmp_path, read, text, words):
    with refused(words):
        read(tmp_path, text)
