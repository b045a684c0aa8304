"""The README and the manual: their examples run, their links lead somewhere, the API is whole."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
OPTIONAL = re.compile(
    r"^\s*(import|from) (torch|jax|dask|distributed)\b|backend=\"(pytorch|jax)\"", re.MULTILINE
)

# Warnings are errors here as in the tests, unless an example sets a filter of its own.
RUNNER = """
import sys, warnings, tnhelm
warnings.simplefilter("error", tnhelm.AccuracyWarning)
warnings.simplefilter("error", RuntimeWarning)
exec(compile(sys.stdin.read(), sys.argv[1], "exec"), {"__name__": "__main__"})
"""


def script(page):
    """The page's Python blocks, each on the lines where it stands, for the sake of tracebacks."""
    text, code = page.read_text(encoding="utf-8"), ""
    for block in BLOCK.finditer(text):
        code += "\n" * (text.count("\n", 0, block.start(1)) - code.count("\n")) + block[1]
    return code


def examples():
    for page in PAGES:
        if code := script(page):
            extras = [pytest.mark.extras] if OPTIONAL.search(code) else []
            yield pytest.param(page, id=page.name, marks=[pytest.mark.slow, *extras])


@pytest.mark.parametrize("page", list(examples()))
def test_the_examples_run(page, tmp_path):
    result = subprocess.run(
        [sys.executable, "-c", RUNNER, str(page)],
        input=script(page),
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )
    assert result.returncode == 0, result.stderr


def test_the_readme_links_to_every_page_and_to_nothing_missing():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    links = {ROOT / target for target in re.findall(r"\]\((?!https?:)([^)#]+)", readme)}
    assert [link for link in links if not link.exists()] == []
    assert set(PAGES) - links == {ROOT / "README.md", ROOT / "docs" / "index.md"}


@pytest.mark.parametrize("module", ["tnhelm", "tnhelm.extend", "tnhelm.plot"])
def test_the_api_reference_has_every_public_name(module):
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    listed = re.findall(rf"^::: {re.escape(module)}\.(\w+)(?:\.\1)?$", reference, re.MULTILINE)
    assert sorted(listed) == sorted(importlib.import_module(module).__all__)
