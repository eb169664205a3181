"""Events flow one way: a folder imports only from those below it."""

import ast
from collections import defaultdict
from pathlib import Path

import turtlegate

PACKAGE = Path(turtlegate.__file__).parent
LAYERS = [
    {"cli"}, {"review"}, {"run"}, {"report", "export"}, {"plot"}, {"compare"}, {"results"}, {"pipeline"},
    {"taught", "controls"},
    {"annotate"}, {"cluster"}, {"clean", "drift"}, {"prepare"}, {"read", "simulate"}, {"gates"}, {"core"},
]  # fmt: skip
DEPTH = {folder: depth for depth, layer in enumerate(LAYERS) for folder in layer}


def imported_folders(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                parts = ".".join(filter(None, [getattr(node, "module", None), alias.name])).split(".")
                if parts[0] == "turtlegate" and len(parts) > 1 and parts[1] in DEPTH:
                    yield parts[1]


def test_every_folder_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(DEPTH)


def test_the_paper_imports_nothing_of_the_cytometry_preset():
    imported = {
        node.module
        for path in (PACKAGE / "cluster" / "shell").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("turtlegate.cluster.")
    }
    assert {name.split(".")[2] for name in imported} == {"shell", "settings"}


def test_a_folder_imports_only_from_those_below_it():
    imports = [
        (folder, imported, path.name)
        for folder in DEPTH
        for path in (PACKAGE / folder).rglob("*.py")
        for imported in imported_folders(path)
        if imported != folder
    ]
    assert ("cli", "run", "main.py") in imports
    assert [(folder, imported, name) for folder, imported, name in imports if DEPTH[imported] <= DEPTH[folder]] == []


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(path.relative_to(PACKAGE).as_posix())
    assert homes["TurtlegateError"] == ["errors.py"]
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_the_commands_reach_the_work_only_through_the_api():
    """They may import the choices of a flag, the ways of telling the user, and the types of what they print."""
    allowed = {
        "api", "errors", "plurals", "__version__", "clean.kinds", "cluster.settings", "compare.comparison", "core.text",
        "pipeline.files", "pipeline.options", "prepare.options", "run.arrays", "run.cores", "run.outcome",
        "review.server", "simulate.kinds",
    }  # fmt: skip
    used = set()
    for path in (PACKAGE / "cli").glob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        tree.body = [node for node in tree.body if not isinstance(node, ast.If)]  # if TYPE_CHECKING
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("turtlegate"):
                used |= {f"{node.module}.{alias.name}".removeprefix("turtlegate.") for alias in node.names}
    assert "api" in used
    assert {
        name for name in used if not name.startswith("cli.") and not {name, name.rpartition(".")[0]} & allowed
    } == set()
