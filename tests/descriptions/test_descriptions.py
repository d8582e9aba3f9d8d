"""The meanings of parameters, fields and policies, and `mecgym list`, which shows them."""

import json
import subprocess
import sys

import pytest

from mecgym import BaseScenario
from mecgym.cli import main
from mecgym.descriptions import as_typed, fields_in, parameters_of, policies_of, presets_of
from mecgym.problems import get_problem
from mecgym.schema.assignments import parse_value
from mecgym.schema.records import Nested, fields_of
from mecgym.suites.suite import suites_of


def undescribed(record):
    for field in fields_in(record):
        kind = fields_of(record)[field.name][0]
        if not field.meaning or "Unit:" in field.meaning or "Symbol:" in field.meaning:
            yield f"{record.__name__}.{field.name}"
        if isinstance(kind := getattr(kind, "kind", kind), Nested):
            yield from undescribed(kind.record)


def test_everything_has_a_meaning(problem):
    found = get_problem(problem)
    assert [name for record in (found.scenario, found.instance, found.plan) for name in undescribed(record)] == []
    assert [one.name for one in policies_of(found) if "registered" in one.method] == []


def test_the_listed_values_give_each_preset(problem):
    found = get_problem(problem)
    defaults = {one.name: one.default for one in parameters_of(found) if one.name in fields_of(found.scenario)}
    for preset, changes in presets_of(found).items():
        assert found.scenario(**defaults | changes) == found.scenario(**found.presets[preset])


@pytest.mark.parametrize("value", [3, 0.25, 1e-27, True, "line", [12, 20], [0.1, 0.3]])
def test_a_value_is_shown_as_set_takes_it(value):
    assert parse_value(as_typed(value)) == value


def test_a_users_fields_need_no_docstring_and_no_source():
    class Mine(BaseScenario):
        speed: float = 2.0
        """How fast it goes. Symbol: v_i. Unit: m/s."""
        size: int = 1

    described = {field.name: field[1:4] for field in fields_in(Mine)}
    assert (described["speed"], described["size"]) == (("How fast it goes.", "v_i", "m/s"), ("", "", ""))
    typed_in = type("TypedIn", (BaseScenario,), {"__annotations__": {"size": int}, "size": 1})
    assert [field.name for field in fields_in(typed_in)] == ["periods", "size"]


def test_list_explains_one_problem(capsys):
    assert main(["list", "calendaring"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "storage 40 GB Each node's storage, unless your files give it." in lines
    assert {"mixture", "order", "dynamic", "sfs", "local-search", *suites_of("calendaring")} <= {
        line.split(" ")[0] for line in lines
    }


def test_list_imports_no_planner_and_compiles_nothing():
    code = """
import sys
from numba.core.event import install_recorder
from mecgym.cli import main
with install_recorder("numba:compile") as compiled:
    main(["list", "--json"])
assert not compiled.buffer and not [name for name in sys.modules if name.startswith("mecgym_baselines")]
"""
    listed = json.loads(subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout)
    assert list(listed)[:5] == ["problems", "environments", "presets", "policies", "parameters"]
    assert listed["parameter_details"]["placement"]["cpu"] == {
        "default": 10,
        "unit": "GHz",
        "meaning": "Each station's CPU, unless `sites` gives it.",
    }
    assert listed["policy_details"]["placement"]["spr3"]["options"] == {"repair": True, "time_limit": None}
    assert listed["preset_values"]["qoe"]["dynamic"] == {"periods": 6}
