"""Imports run one way, and the manual's examples and links work."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = {
    "continuation": {"continuation", "detectors", "branches", "systems"},
    "detectors": {"detectors", "systems"},
    "branches": {"branches", "systems"},
    "systems": {"systems"},
}
# Within continuation/, each part may import those before it.
PARTS = [
    *(
        "progress",
        "interruption",
        "settings",
        "forcing",
        "stability",
        "numerics",
        "compiling",
        "coordinates",
    ),
    *("engine", "collocation", "roots", "focus", "runs", "kinds", "simulating", "locating"),
    *("checks", "framing", "phase"),
    *(
        "explorer",
        "steps",
        "cutting",
        "preparing",
        "sweeps",
        "comparison",
        "publishing",
        "viewer",
        "papers",
        "command",
    ),
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("folder", FOLDERS)
def test_folders_import_only_those_below(folder):
    used = {name[0] for path in (ROOT / folder).rglob("*.py") for name in imported(path)}
    assert used & set(FOLDERS) <= FOLDERS[folder]
    assert folder != "branches" or "jax" not in used


def test_the_parts_of_continuation_import_only_those_below():
    package, upward = ROOT / "continuation", []
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        rank = PARTS.index(path.relative_to(package).parts[0].removesuffix(".py"))
        parts = {name[1] for name in imported(path) if name[0] == "continuation" and name[1:]}
        upward += [(path.name, part) for part in parts & set(PARTS[rank + 1 :])]
    assert upward == []


def test_a_file_that_hides_one_of_our_folders_is_named(tmp_path):
    (tmp_path / "systems.py").write_text("")
    command = [sys.executable, "-c", "import continuation"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "systems.py hides the `systems` package" in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("page", "made"), [("README.md", "allee.h5"), ("docs/tutorial.md", "bazykin.pdf")]
)
def test_the_examples_run(page, made, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        exec(block, scope)
    assert (tmp_path / made).stat().st_size > 0 and not scope["diagram"].warnings


def test_the_kind_that_the_manual_adds_works(tmp_path):
    page = (ROOT / "docs/extending.md").read_text()
    row, equations, kind, check = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, tmp_path / folder)
    table = tmp_path / "branches/kinds.py"
    table.write_text(table.read_text().replace("BRANCH_KINDS = {\n", f"BRANCH_KINDS = {{\n{row}"))
    (tmp_path / "continuation/kinds/neutral_saddle.py").write_text(equations + kind)
    check += "diagram.save('d.h5'); assert ct.load('d.h5').branches('neutral_saddle')"
    done = subprocess.run(
        [sys.executable, "-c", check], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
