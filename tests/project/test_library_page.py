"""The examples in docs/library.md."""

import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "library.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("number", range(PAGE.count("```python")))
def test_an_example_prints_what_the_page_shows(number, capsys):
    code, shown = re.findall(r"```python\n(.*?)```\s*```text\n(.*?)```", PAGE, re.DOTALL)[number]
    exec(code, {})
    assert capsys.readouterr().out == shown
