import doctest
import re
from pathlib import Path

from click.testing import CliRunner

from controller.cli.main import cli

PAGE = Path(__file__).parents[2] / "docs/planning.md"


def test_the_page_s_problem_gives_the_table_that_it_shows(tmp_path):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL))
    (tmp_path / "room.json").write_text(blocks["json"])
    printed = CliRunner().invoke(cli, ["plan", str(tmp_path / "room.json")]).stdout
    assert ["$", "leapstat", "plan", "room.json", *printed.split()] == blocks["console"].split()


def test_the_page_s_library_example_runs():
    results = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert results.attempted
    assert not results.failed
