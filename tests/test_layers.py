"""A folder uses only those to its left, and no two modules use each other."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parent.parent
FORTRAN = "base runtime linalg polynomial structure chase|aberth|dense verify solver bindings"
PYTHON = "_errors|_typing|_fortran _runtime _input _problem _core _verify _solvers"
PYTHON += " _tracking|_equations|_nonlinear _api __init__"


def assert_layered(order, uses, folder_of):
    ranks = {name: i for i, layer in enumerate(order.split()) for name in layer.split("|")}
    edges = [(user, used) for user in uses for used in uses[user]]
    assert len(edges) > 100
    assert not [
        (user, used)
        for user, used in edges
        if folder_of(user) != folder_of(used) and ranks[folder_of(used)] >= ranks[folder_of(user)]
    ]
    TopologicalSorter(uses).prepare()  # raises on a cycle


def test_the_fortran_layers():
    uses, folders = {}, {}
    for path in (ROOT / "fortran").rglob("*.f90"):
        folders[path.stem] = path.relative_to(ROOT / "fortran").parts[0]
        for name in re.findall(r"^ *use (corechase\w*)", path.read_text("utf-8"), re.MULTILINE):
            # specialise.py gives each copy of a module a suffix.
            name = re.sub(r"(_real|_complex|_double_double)?_(isa|generic|avx\d+)$", "", name)
            uses.setdefault(path.stem, set()).add(name)
    assert_layered(FORTRAN, uses, folders.__getitem__)


def test_the_python_layers():
    package, uses = ROOT / "python/corechase", {}
    for path in package.rglob("*.py"):
        user = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                used = (*user[: -node.level], *filter(None, (node.module or "").split(".")))
                is_folder = package.joinpath(*used).is_dir()
                uses.setdefault(user, set()).update(
                    (*used, alias.name) if is_folder else used for alias in node.names
                )
    assert_layered(PYTHON, uses, lambda name: name[0])


def test_one_module_issues_the_solvers_warnings():
    sources = (ROOT / "python/corechase").rglob("*.py")
    warners = {path.name for path in sources if "warnings.warn" in path.read_text("utf-8")}
    assert warners == {"messages.py", "config.py"}
