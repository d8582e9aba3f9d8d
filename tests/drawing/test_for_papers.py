"""The figures of a paper: from runs, comparisons, sweeps and the papers' experiments."""

import csv
import io

import matplotlib
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text

import mecgym
from mecgym.bench import compare, sweep
from mecgym.bench.plots import policy_styles
from mecgym.drawing.figures import new_figure
from mecgym.problems import get_problem
from mecgym_train import learning_figure
from mecgym_train.checkpoint import Checkpoint

SMALL = {"preset": "small", "episodes": 2}


def assert_fits_a_column(figure):
    figure.canvas.draw()
    assert figure.get_figwidth() == 3.5
    assert {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()} == {8}
    box = figure.get_tightbbox()
    assert min(box.x0, box.y0) >= 0
    assert box.x1 <= 3.5


def run(folder, *seeds, scenario=None, **budget):
    """A finished run with these returns."""
    mecgym.bench.pools.write_seeds(folder, range(len(seeds)))
    for seed, returns in enumerate(seeds):
        curve = [{"stage": "dqn", "seconds": n / 2, "steps": 100 * n, "return": one} for n, one in enumerate(returns)]
        config = {"algorithm": "dqn", "validation_episodes": 4, "stock": budget}
        settings = {"problem": "placement", "scenario": scenario or {}, "seed": seed, "config": config}
        Checkpoint(settings, {"spr3": 7.0}, 1, curve=curve).save(folder / f"seed-{seed}")
    return folder


def test_several_runs_with_their_bands_over_the_baselines(tmp_path):
    runs = run(tmp_path / "a", [0, 4, 6], [2, 10]), run(tmp_path / "b", [1, 3], scenario={"features": "cloud"})
    assert_fits_a_column(figure := learning_figure(runs))
    (axes,) = figure.axes
    first, second, level = axes.lines
    assert (first.get_ydata().tolist(), second.get_xydata().tolist()) == ([1, 5, 8], [[0, 1], [100, 3]])
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {0, 2, 4, 6, 10}
    assert (list(level.get_ydata()), axes.get_xlabel()) == ([7, 7], "steps of training")
    assert [text.get_text().strip() for text in figure.legends[0].texts] == ["a", "b", "spr3"]
    assert learning_figure(run(tmp_path / "c", [1, 3], time_limit=1)).axes[0].get_xlabel() == "seconds of training"


def test_curves_on_other_episodes_are_refused(tmp_path):
    with pytest.raises(mecgym.InputError, match=r"b: was validated on other episodes .* storage is 9, not None"):
        learning_figure([run(tmp_path / "a", [1]), run(tmp_path / "b", [1], scenario={"storage": 9})])


@pytest.mark.filterwarnings("ignore:too few steps")
def test_the_commands_write_them(cli, tmp_path):
    (tmp_path / "quick.toml").write_text("validations = 2\nvalidation_episodes = 2\nbaselines = ['rule']\n")
    small = ("placement", "--preset", "small")
    _, summary = cli(
        "train", *small, "--config", "quick.toml", "--steps", 30000, "--seeds", 2, "--figures", "svg", "--out", "r"
    )
    with (tmp_path / "r" / "learning.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["seed"] for row in rows] == list("000111")
    assert max(float(row["return"]) for row in rows[:3]) == summary["seeds"][0]["validation_return"]
    assert cli("curves", "mine=r", "r/seed-0", "--out", "curves.pdf")[0] == 0
    bench = ("bench", *small, "--policies", "rule,first-fit", "--episodes", 2, "--figures", "pdf")
    assert cli(*bench, "--against", "rule", "--out", "b")[0] == cli(*bench, "--sweep", "cpu=2,4", "--out", "s")[0] == 0
    assert (
        cli("reproduce", "placement", "--only", "figure-7", "--episodes", 1, "--figures", "pdf", "--out", "p")[0] == 0
    )
    for name in (
        "curves",
        "b/returns",
        "b/paired",
        "b/gap-against-time",
        "s/sweep",
        "s/sweep-cloud_load",
        "p/figure-7",
    ):
        content = (tmp_path / f"{name}.pdf").read_bytes()
        assert b"/MediaBox [ 0 0 252 " in content  # 3.5 inches
        assert b"/Type3" not in content
    assert "mecgym train" not in (tmp_path / "r" / "learning.svg").read_text("utf-8")
    assert "needs the output folder" in cli(*bench)[1]


def test_results_and_sweeps_give_figures_that_fit():
    policies = ["pretrained+samples=2", "pretrained", "first-fit"]
    report = compare("placement", policies, against="first-fit", **SMALL)
    for plot in ("returns", "gap-against-time", "paired"):
        assert_fits_a_column(report.figure(plot))
    assert_fits_a_column(sweep("placement", "cpu", [2, 4], policies, **SMALL).figure("cloud_load"))
    assert any("only 2 instances" in note for note in report.notes)
    assert not any("instances" in note for note in compare("placement", ["first-fit"], preset="small").notes)


def test_a_policy_looks_the_same_in_any_problem_and_company():
    for name in ("pretrained+samples=32", "spr3", "local-search+start=pretrained"):
        settings = [("placement", ["pretrained", "mine"]), ("profit", []), ("profit", ["local-search", "gbd", "x"])]
        assert len({policy_styles(get_problem(problem), [*others, name])[name] for problem, others in settings}) == 1


@pytest.mark.parametrize(("ending", "type_3"), [("pdf", b"/Type3"), ("eps", b"/FontType 3")])
def test_a_figure_that_a_user_saves_has_no_type_3_font(tmp_path, ending, type_3):
    before = dict(matplotlib.rcParams)
    report = compare("placement", ["first-fit"], **SMALL)
    swept = sweep("placement", "cpu", [2, 4], ["first-fit"], **SMALL)
    for figure in (report.figure(), swept.figure(), learning_figure(run(tmp_path / "run", [1, 2]))):
        figure.savefig(file := tmp_path / f"figure.{ending}")
        assert type_3 not in file.read_bytes()
    assert dict(matplotlib.rcParams) == before


def test_a_page_of_a_users_pdf_is_encoded_like_the_others():
    def written(figure):
        with PdfPages(file := io.BytesIO(), metadata={"CreationDate": None}) as pages:
            figure.text(0.5, 0.5, "delay")
            pages.savefig(figure)
        return file.getvalue()

    assert written(new_figure((3, 2))) == written(Figure((3, 2), layout="constrained"))
