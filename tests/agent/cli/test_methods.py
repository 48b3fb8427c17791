from pathlib import Path

from click.testing import CliRunner

from forepeak.cli.methods import command
from forepeak_solver.forecasting.catalog import METHODS


def test_each_method_has_one_line_of_80_columns():
    lines = CliRunner().invoke(command, env={"COLUMNS": "80"}, catch_exceptions=False).output.splitlines()
    assert [line.split()[0] for line in lines[2 : 2 + len(METHODS)]] == list(METHODS)
    assert [line.split()[0] for line in lines[2 : 2 + len(METHODS)] if "*" in line] == [
        "linear-svm",
        "neural-network",
    ]


def test_the_manual_lists_every_method():
    page = (Path(__file__).parents[3] / "docs" / "forecasts.md").read_text(encoding="utf-8")
    assert [name for name in METHODS if f"| `{name}` |" not in page] == []
