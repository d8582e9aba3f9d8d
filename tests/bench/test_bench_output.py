"""A report's tables in every format, and its plots."""

import itertools
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from mecgym.bench import Report, Sweep, compare
from mecgym.bench.episode import Played
from mecgym.bench.plots import draw_gap_against_time, draw_paired_differences, policy_styles
from mecgym.cli import main
from mecgym.drawing.figures import new_figure
from mecgym.policies.registry import policy_names
from mecgym.problems import get_problem

NAMES = ["a|b *c* _d_ `e` [f](g) <b>&amp;</b>", r"[1] 50% $x^2$ #{~} \input{x} \|", "- é λ 中 --", "1. one"]


def report_of(returns, seconds=None, against=None, notes=()):
    table = {
        name: [Played(name, seed, value, None, (seconds or {}).get(name, 1.0)) for seed, value in enumerate(values)]
        for name, values in returns.items()
    }
    settings = {"seed": 0, "episodes": 3, "scenario": {"preset": "small"}}
    return Report(get_problem("placement"), settings, table, against, notes)


@pytest.fixture
def odd():
    return report_of({name: [-1, -2, -6] for name in NAMES}, against=NAMES[0], notes=NAMES)


@pytest.mark.parametrize("form", ["markdown", "html"])
def test_users_names_come_out_as_they_went_in(odd, form):
    html = MarkdownIt().enable("table").render(odd.to_markdown()) if form == "markdown" else odd._repr_html_()
    page = ElementTree.fromstring(f"<page>{html}</page>")
    rows = [[cell.text.strip() for cell in row] for row in next(page.iter("tbody"))]
    assert rows == [[name, "-3.00 ± 6.57", "1.0 s"] for name in NAMES]  # 4.303 × √7 / √3
    assert ["".join(note.itertext()) for note in page.iter("p")][1:-1] == NAMES  # the last warns of few instances


def test_latex_escapes_names(odd):
    lines = [" ".join(line.split()) for line in odd.to_latex().splitlines()]
    assert lines[5:7] == [r"\begin{tabular}{lrr}", r"\toprule"]
    assert (lines[8], lines[13]) == (r"\midrule", r"\bottomrule")
    assert (
        r"{[}1{]} 50\% \$x\textasciicircum{}2\$ \#\{\textasciitilde{}\} \textbackslash{}input\{x\} "
        r"\textbackslash{}\textbar{} & $-$3.00 $\pm$ 6.57 & 1.0 s \\"
    ) in lines
    assert r"- \'{e} $\lambda$ {[U+4E2D]} -{}-\par" in lines


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles(odd, tmp_path):
    every = report_of({"x": [1, 2, 3]}, notes=[" ".join(map(chr, [*range(0x180), *range(0x391, 0x3CA)]))])
    body = odd.to_latex() + every.to_latex()
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}", "ascii"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout


def test_reports_and_sweeps_print_and_give_frames():
    report = report_of({"oracle": [10, 20, 30], "[red]mine": [9, 18, 27]}, against="oracle")
    assert str(report) == repr(report)
    assert "[red]mine 18.0 ± 22.4 10.00% ± 0.00% - 1.0 s" in [
        " ".join(line.split()) for line in str(report).splitlines()
    ]
    frame = report.to_pandas()
    assert frame.loc["[red]mine", ["mean_return", "gap", "paired.difference"]].tolist() == [18, 0.1, -2]
    assert frame.loc["oracle", "ci95.high"] == pytest.approx(20 + 4.302653 * 10 / 3**0.5)
    assert {kind.kind for kind in frame.dtypes} <= {"b", "f", "i"}
    swept = Sweep("storage", {5: report, 9: report_of({"oracle": [1, 2, 3], "[red]mine": [1, 1, 1]})})
    assert swept.to_pandas().loc[(9, "[red]mine"), "gap"] == 0.5
    assert "[red]mine 5 18.0 ± 22.4 10.00% ± 0.00% - 1.0 s" in [
        " ".join(line.split()) for line in str(swept).splitlines()
    ]
    assert swept.to_latex().count("gap to oracle") == 1


@pytest.mark.parametrize(("form", "file"), [("markdown", "results.md"), ("latex", "results.tex")])
def test_standard_output_is_the_file_whatever_the_width(form, file, tmp_path, capsys):
    long = "greedy" + "+time_limit=1" * 20
    flags = ["--preset", "small", "--episodes", "2", "--policies", long, "--no-cache", "--format", form]
    assert main(["bench", "placement", *flags, "--out", str(tmp_path)]) == 0
    assert capsys.readouterr().out == (tmp_path / file).read_text("utf-8")
    assert main(["bench", "placement", *flags, "--json"]) == 2


def test_time_limits_of_one_method_make_one_curve():
    gaps = {"oracle": 0, "ls+time_limit=1": 1, "ls+time_limit=1e+1+start=a": 2, "ls+time_limit=0.1": 5}
    seconds = dict(zip(gaps, (3, 1, 10, 0.1), strict=True))
    report = report_of({name: [100 - gap] * 3 for name, gap in gaps.items()}, seconds)
    draw_gap_against_time(axes := new_figure().subplots(), report)
    curves = {name.strip(): line.get_xydata() for line, name in zip(*axes.get_legend_handles_labels(), strict=True)}
    assert list(curves) == ["oracle", "ls", "ls+start=a"]
    assert curves["ls"].ravel() == pytest.approx([0.1, 5, 1, 1])


@pytest.mark.parametrize("slowest", [0.0012, 0.0021, 0.006, 0.012, 0.05, 900])
def test_the_labels_of_the_time_axis_stay_apart(slowest):
    figure = new_figure((3.5, 3))
    report = report_of({"a": [1, 2, 3], "b": [2, 3, 4]}, {"a": 0.0012, "b": slowest})
    draw_gap_against_time(axes := figure.subplots(), report)
    figure.draw_without_rendering()
    low, high = axes.get_xlim()
    shown = [
        one for one in axes.get_xticklabels(which="both") if one.get_text() and low <= one.get_position()[0] <= high
    ]
    assert len(shown) >= 2
    assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in itertools.combinations(shown, 2))


def test_paired_differences_are_by_instance(tmp_path):
    report = report_of({"a": [10, 20, 30], "b": [11, 19, 36]}, against="a")
    draw_paired_differences(axes := new_figure().subplots(), report)
    assert [list(line.get_xdata()) for line in axes.lines[:2]] == [[1, -1, 6], [2]]
    report.save(tmp_path)
    assert (tmp_path / "paired.png").exists()
    report_of({"a": [1, 2, 3]}).save(tmp_path, overwrite=True)
    assert not (tmp_path / "paired.png").exists()


def test_every_policy_has_its_own_style(problem):
    built_in = list(dict.fromkeys([*policy_names(problem), "rule", "local-search"]))
    styles = policy_styles(get_problem(problem), [*built_in, *map(str, range(30))])
    assert len(set(styles.values())) == len(styles)
    for part in zip(*(styles[name] for name in [*built_in, "0", "1"]), strict=True):
        assert len(set(part)) == len(part)
    assert styles["pretrained"] == policy_styles(get_problem("placement"), ["pretrained"])["pretrained"]


def test_each_latex_table_has_its_own_caption_label_and_notes():
    report = compare("profit", ["rule", "first-fit"], preset="default", episodes=2, against="rule")
    floats = report.to_latex().split(r"\begin{table}")[1:]
    labels = [re.search(r"\\label\{(.*?)\}", table)[1] for table in floats]
    assert labels[:2] == ["tab:profit-returns", "tab:profit-paired-differences"]
    assert len(set(labels)) == len({table.split(r"\label")[0] for table in floats}) == len(floats)
    assert [label for label, table in zip(labels, floats, strict=True) if "serves few" in table] == [
        "tab:profit-percentiles-of-delay-of-served-requests"
    ]


def test_the_shell_names_rows(cli):
    flags = ("bench", "placement", "--preset", "small", "--episodes", 2, "--policies")
    _, report = cli(*flags, "Their rule=rule,rule+compiled=false,Slow=rule+compiled=false", "--against", "Their rule")
    assert [result["policy"] for result in report["results"]] == ["Their rule", "rule+compiled=false", "Slow"]
    assert len({result["mean_return"] for result in report["results"]}) == 1
    status, message = cli(*flags, "rule=greedy,rule")
    assert status == 2
    assert "two policies are called 'rule'" in message
