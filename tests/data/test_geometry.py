"""Positions that cannot be meant as they are read."""

import pytest
from reading import network, points, quiet, refused, told, trace, written

import mecgym

SITES = "lat,lon\n50,8\n50.001,8\n50,8.001\n"


@pytest.mark.parametrize("rows", ["8.68,50.11\n8.69,50.12", "-33.86,151.2\n-37.81,144.96"])
def test_degrees_as_x_and_y(tmp_path, rows):
    with refused("'X' and 'Y' look like degrees"):
        points(tmp_path, f"X,Y\n{rows}")
    assert points(tmp_path, f"X,Y\n{rows}", "x=X (m),y=Y (m)") == points(tmp_path, f"x_m,y_m\n{rows}")


def test_degrees_can_be_named_and_a_lesser_doubt_is_told(tmp_path):
    assert points(tmp_path, "X,Y\n8.68,50.11\n8.69,50.12", "longitude=X,latitude=Y")[0] == [8.68, 50.11]
    with told("read as metres, though they look like degrees"):
        points(tmp_path, "x,y\n-74.01,40.71\n139.69,35.69")
    with told("read as metres, though they look like degrees"):
        network(tmp_path, "graph [ node [ id 0 x 8.6 y 50.1 ] node [ id 1 x 8.7 y 50.2 ] edge [ source 0 target 1 ] ]")
    with refused("look like degrees"):
        trace(tmp_path, "user,time,x,y\na,0,8.68,50.11\na,9,8.69,50.12")
    with told("puts all positions within 10 m"):
        points(tmp_path, "x,y\n691.2,5334.1\n691.4,5334.3")
    with told("line 5 is put at 0° N, 0° E"):
        points(tmp_path, f"{SITES}0,0")
    assert points(tmp_path, "x,y\n0,0\n3,4") == [[0, 0], [3, 4]]


@pytest.mark.parametrize("problem", ["placement", "qoe"])
@pytest.mark.parametrize(("latitude", "km"), [(40, 1112), (49.8, 22)])  # a degree is 111.2 km
def test_users_far_from_every_site(tmp_path, problem, latitude, km):
    sites = written(tmp_path, SITES, "sites")
    with refused(f"1 of its 1 positions are {km} km from the nearest site"):
        mecgym.generate(problem, sites=sites, users=written(tmp_path, f"lat,lon\n{latitude},8"))
    with refused(f"2 of its 2 positions are {km} km from the nearest site"):
        walk = written(tmp_path, f"user,time,lat,lon\na,0,{latitude},8\na,9,{latitude},8")
        mecgym.generate(problem, sites=sites, trace=walk)


@quiet
def test_a_few_far_users_go_to_the_cloud_in_placement_but_have_no_server_in_qoe(tmp_path):
    files = {"sites": written(tmp_path, SITES, "sites"), "users": written(tmp_path, f"{SITES}40,8")}
    assert mecgym.generate("placement", **files).users.coverage.tolist().count([]) == 1
    with refused("1 of its 4 positions are 1112 km"):
        mecgym.generate("qoe", **files)
    assert len(mecgym.generate("qoe", bbox=[7, 49, 9, 51], **files).users) == 3
    written(tmp_path, f"{SITES}49.95,8")
    with told("1 of its 4 positions are 6 km"):
        mecgym.generate("qoe", **files)
