"""Collect the site's pages in a folder: the Markdown as it stands, the reference, and the examples.

The folder mirrors the repository, so the relative links hold in both. A source file that a page
links to becomes a page itself; an example is run, and shown with its output and pictures.
"""

import ast
import inspect
import os
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import corechase

ROOT = Path(__file__).resolve().parent.parent
LANGUAGES = {".py": "python", ".f90": "fortran", ".c": "c", ".h": "c", ".cff": "yaml"}
NAMES = [name for name in corechase.__all__ if not name.startswith("_")]
NAMES.sort(key=lambda name: name[0].isupper())


def fenced(language: str, text: str) -> str:
    """A block of code, or a directive."""
    return f"\n````{language}\n{text.strip()}\n````\n"


def contents(pages: list[str], caption: str = "") -> str:
    """A table of contents that shows only in the sidebar."""
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return fenced("{toctree}", "\n".join([*options, "", *pages]))


def links(page: Path) -> list[Path]:
    """The files that a page links to, in order."""
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    return list(dict.fromkeys((page.parent / target).resolve() for target in targets))


def with_references(text: str) -> str:
    """Make a link of all inline code that begins with a public name, outside headings and links."""
    skipped = r"^```.*?^```+$|^#[^\n]*|\[[^]\n]*\]\("
    named = rf"`(?:corechase\.)?({'|'.join(NAMES)})\b[^`]*`"

    def link(match: re.Match[str]) -> str:
        return f"[{match[0]}](/reference/{match[1]}.md)" if match[1] else match[0]

    return re.sub(f"{skipped}|{named}|`[^`]*`", link, text, flags=re.MULTILINE | re.DOTALL)


def as_cards(gallery: str, folder: Path) -> str:
    """Turn each row of the table of examples into a card, with its picture if `folder` has one."""
    start, end = gallery.index("\n|"), gallery.rindex("|\n") + 1
    cards = []
    for row in gallery[start:end].strip().splitlines()[2:]:
        files, job, call = (cell.strip() for cell in row.strip("|").split("|"))
        script = Path(re.findall(r"\((.*?)\)", files)[0])
        picture = folder / script.with_suffix(".png")
        thumbnail = f"[![]({picture.name})]({script})" if picture.exists() else ""
        cards.append(f"{thumbnail} {files}\\\n{job}. Calls {call}.")
    grid = fenced("{container} gallery", "\n\n".join(cards))
    return gallery[:start] + grid + gallery[end:]


def reference(name: str) -> str:
    """The page of a public name."""
    item = getattr(corechase, name)
    if inspect.isfunction(item):
        directive = f".. autofunction:: corechase.{name}"
    else:  # users do not call these classes, so their arguments are left out
        methods = [key for key, value in vars(item).items() if inspect.isfunction(value)]
        directive = f".. autoclass:: corechase.{name}()"
        if issubclass(item, Exception):
            directive += "\n   :show-inheritance:"
        if public := [key for key in methods if not key.startswith("_")]:
            directive += f"\n   :members: {', '.join(public)}"
    return f"# {name}\n" + fenced("{eval-rst}", directive)


def example(script: Path, folder: Path) -> str:
    """The page of a Python example, which is run if it can be. Its pictures go into `folder`."""
    source = script.read_text("utf-8")
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"MPLBACKEND": "Agg"}
        command, output = [sys.executable, str(script)], b""
        if "import torch" not in source or find_spec("torch"):
            output = subprocess.check_output(command, cwd=scratch, env=environment)
        pictures = [Path(shutil.copy(path, folder)) for path in Path(scratch).glob("*.png")]
    summary = with_references(ast.get_docstring(ast.parse(source)) or "")
    shown = "".join(f"\n![The picture that it draws]({path.name})\n" for path in pictures)
    code = fenced("python", source.split('"""', 2)[2])
    printed = f"\nIt prints:\n{fenced('text', output.decode())}" if output else ""
    return f"# {script.name}\n\n{summary}\n{shown}{code}{printed}"


def gather(site: Path) -> None:
    """Fill the empty folder."""

    def write(name: str, text: str) -> None:
        (site / name).parent.mkdir(parents=True, exist_ok=True)
        (site / name).write_text(text, "utf-8")

    def name_of(path: Path) -> str:
        return path.relative_to(ROOT).as_posix()

    readme, gallery = ROOT / "README.md", ROOT / "examples/README.md"
    rows = re.findall(r"^\| \[.*?\]\((.*?\.md)\) \|", readme.read_text("utf-8"), re.MULTILINE)
    sidebars = {
        readme: contents(rows, "Manual") + contents([f"reference/{n}" for n in NAMES], "Reference"),
        gallery: contents([path.name for path in links(gallery) if path.parent == gallery.parent]),
    }
    for name in NAMES:
        write(f"reference/{name}.md", reference(name))
    shutil.copytree(ROOT / "docs/figures", site / "docs/figures")
    orphan = "---\norphan: true\n---\n"
    pages = [readme, *(ROOT / row for row in rows)]
    (site / "examples").mkdir()
    for path in {path for page in pages for path in links(page)} - set(pages):
        if path.suffix == ".md":
            write(name_of(path), orphan + path.read_text("utf-8"))
        elif path.suffix == ".py" and path.parent == gallery.parent:
            write(f"{name_of(path)}.md", example(path, site / "examples"))
        elif path.suffix != ".png":
            code = fenced(LANGUAGES.get(path.suffix, "text"), path.read_text("utf-8"))
            write(f"{name_of(path)}.md", f"{orphan}# {path.name}\n{code}")
    for page in pages:
        text = page.read_text("utf-8")
        if page.name != "fortran-and-c.md":  # there the same names mean the library's routines
            text = with_references(text)
        text = as_cards(text, site / "examples") if page == gallery else text
        write("index.md" if page == readme else name_of(page), text + sidebars.get(page, ""))


if __name__ == "__main__":
    gather(Path(sys.argv[1]))
