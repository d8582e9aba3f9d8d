"""What a comparison tells its reader about their own files."""

import warnings

import pytest

from mecgym.bench import compare, sweep


@pytest.fixture
def files(tmp_path):
    """One of the four users is 900 m from the nearer site."""
    (tmp_path / "sites.csv").write_text("x,y\n0,0\n100,0\n")
    (tmp_path / "users.csv").write_text("User ID,x,y\na,0,10\nb,50,10\nc,100,10\nd,1000,0\n")
    return {"sites": tmp_path / "sites.csv", "users": tmp_path / "users.csv", "episodes": 2}


def range_notes(problem, **arguments):
    return [note for note in compare(problem, ["first-fit"], **arguments).notes if "out of every site's range" in note]


def test_the_note_counts_the_users_out_of_range(files):
    (note,) = range_notes("placement", **files)
    assert note.startswith("1 of the first instance's 4 requests")
    assert "150 m" in note


@pytest.mark.parametrize("problem", ["placement", "online-placement", "online-offloading"])
def test_the_advice_on_the_radius_works(problem, files):
    assert range_notes(problem, **files)
    assert not range_notes(problem, radius=2000, **files)


def test_a_sweep_warns_once_of_a_file(files):
    files["users"].write_text("x,y,colour\n0,10,red\n50,10,blue\n")
    with warnings.catch_warnings(record=True, action="always") as caught:
        sweep("placement", "radius", [20, 100, 200], ["first-fit"], **files)
    assert sum("not used: 'colour'" in str(warning.message) for warning in caught) == 1
