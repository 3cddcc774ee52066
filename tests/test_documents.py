"""The examples in docstrings, in the manual and in examples/ all run."""

import doctest
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import corechase

ROOT = Path(__file__).parent.parent
FUNCTIONS = [name for name in corechase.__all__ if name.islower() and not name.startswith("_")]
METHODS = ["SchurForm.reorder", "SchurForm.invariant_pair", "SchurForm.to_dense"]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))
PAGES = [
    page
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
    if "```python" in page.read_text("utf-8")
]


def test_there_is_something_to_run():
    assert FUNCTIONS
    assert EXAMPLES
    assert any(page.parent.name == "docs" for page in PAGES)


@pytest.mark.parametrize("name", FUNCTIONS + METHODS)
def test_docstring(name):
    text = eval(f"corechase.{name}").__doc__
    test = doctest.DocTestParser().get_doctest(
        text, {"np": np, "corechase": corechase}, name, None, 0
    )
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def run(*arguments, cwd):
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, timeout=300, cwd=cwd
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path):
    text = page.read_text("utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert len(blocks) == text.count("```python")
    run("-c", "\n".join(blocks), cwd=tmp_path)


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.stem)
def test_example(script, tmp_path):
    if "import torch" in script.read_text("utf-8") and not find_spec("torch"):
        pytest.skip("PyTorch is no dependency")
    run(script, *["--degree", "30"] * (script.stem == "demo"), cwd=tmp_path)


def test_the_c_header_has_the_version():
    header = (ROOT / "fortran/bindings/c/corechase.h").read_text("utf-8")
    assert ".".join(re.findall(r"CORECHASE_VERSION_\w+ (\d+)", header)) == corechase.__version__
