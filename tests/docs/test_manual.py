"""What builds the site. `make docs` builds all of it."""

import importlib
import json

import pytest
from support import ROOT


@pytest.fixture
def manual(monkeypatch):
    """Imports one of its modules. It is not installed with the package."""
    monkeypatch.syspath_prepend(ROOT)
    return lambda name: importlib.import_module(f"manual.{name}")


def test_symbols_become_latex(manual):
    as_latex = manual("symbols").as_latex
    assert as_latex("λ^u_{ij}") == r"$\lambda_{ij}^u$"
    assert as_latex("B^↑_n") == r"$B_n^\uparrow$"
    assert as_latex("ΔT^{dl}") == r"$\Delta T^{\text{dl}}$"


def test_equations_become_mathml_but_code_and_prices_stay(manual):
    markdown = pytest.importorskip("markdown").markdown
    page = "$x_a$ and $y_b$, `$z$`, from $5 to $6\n\n```math\n\\sum_n x_n\n```\n"
    html = markdown(page, extensions=[manual("equations").Equations()])
    assert html.count('display="inline"') == 2
    assert html.count('display="block"') == 1
    assert "<code>$z$</code>, from $5 to $6" in html
    with pytest.raises(ValueError, match="cannot typeset"):
        manual("equations").mathml(r"\lamda_s")


def test_the_symbols_in_a_fields_docstring_become_mathml(manual):
    markdown = pytest.importorskip("markdown").markdown
    html = markdown("The uplink. Symbol: B^↑_n, b^↑_s. Unit: Mb/s.", extensions=[manual("equations").Equations()])
    assert html.count("<msubsup>") == 2
    assert html.startswith("<p>The uplink. Symbol: <math") and html.endswith("</math>. Unit: Mb/s.</p>")


def test_links_follow_their_targets_to_the_site(manual):
    relinked, outside = manual("links").relinked, set()
    home = relinked(
        '[a](docs/reference/api.md#x) [b](docs/tutorial.ipynb) <img src="docs/site.css">', ROOT / "README.md", outside
    )
    assert home == '[a](reference/api.md#x) [b](tutorial.md) <img src="site.css">'
    page = relinked("[a](../README.md) [b](../examples/sb3_sac.py) [c](lost.md)", ROOT / "docs" / "page.md", outside)
    assert page == "[a](index.md) [b](source/examples/sb3_sac.py.md) [c](lost.md)"
    assert outside == {ROOT / "examples" / "sb3_sac.py"}


def test_a_notebooks_outputs_are_shown(manual):
    outputs = [{"text": ["1 < 2"]}, {"data": {"image/png": "AAAA", "text/plain": ["a picture"]}}]
    page = manual("notebook").as_markdown(
        json.dumps({"cells": [{"cell_type": "code", "source": ["a = 1\n", "a"], "outputs": outputs}]})
    )
    assert page.startswith("```python\na = 1\na\n```")
    assert "<pre>1 &lt; 2</pre>" in page
    assert 'src="data:image/png;base64,AAAA"' in page


def test_a_stale_table_is_written_again(manual):
    page = manual("tables").refreshed("before\n<!-- generated: presets placement -->\nold\n<!-- end -->\nafter")
    assert "old" not in page.split()
    assert "| `storage`, GB | 20 | 100 | 200 | 100 | 200 |" in page
    assert page.endswith("<!-- end -->\nafter")
