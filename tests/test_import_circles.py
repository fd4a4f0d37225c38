"""No module imports itself by way of others, not even in a function or for its annotations."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

FOLDERS = ("continuation", "detectors", "branches", "systems")


def with_packages(module):
    parts = module.split(".")
    return {".".join(parts[:length]) for length in range(1, len(parts) + 1)}


def imported(path, package, modules):
    """Importing a module also runs each package above it, but for those that are already open."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            target = alias.name
            if isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
                target = f"{source}.{target}" if f"{source}.{target}" in modules else source
            yield from {target} | (with_packages(target) - with_packages(package))


def circle(root):
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts): path
        for folder in FOLDERS
        for path in (root / folder).rglob("*.py")
    }
    modules = {name.removesuffix(".__init__"): name for name in paths}
    graph = {
        module: set(imported(paths[name], name.rpartition(".")[0], modules)) - {module}
        for module, name in modules.items()
        if module != "continuation"  # Its table of public names imports each on first use.
    }
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def test_the_source_has_no_circle():
    assert circle(Path(__file__).parents[1]) == []


@pytest.mark.parametrize(
    ("text", "other"),
    [
        ("def late():\n    from branches.b import thing", "b"),
        ("if TYPE_CHECKING:\n    import branches.b", "b"),
        ("from . import b", "b"),
        ("from branches.b.inner import thing", "b/__init__"),
    ],
)
def test_a_hidden_circle_is_found(tmp_path, text, other):
    (tmp_path / "branches" / "b").mkdir(parents=True)
    (tmp_path / "branches" / "a.py").write_text(text)
    (tmp_path / "branches" / f"{other}.py").write_text("import branches.a")
    assert set(circle(tmp_path)) == {"branches.a", "branches.b"}
