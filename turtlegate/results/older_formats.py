"""Formats 1 and 2, brought up to today's as they are read. Nothing outside this folder knows that they exist."""

from typing import Any

from turtlegate.clean.cleanup import Cleanup
from turtlegate.gates.tree import CELLS, Tree
from turtlegate.pipeline.files import TREE_FILES
from turtlegate.pipeline.options import RunOptions

SEALED_IN = {
    1: ("transforms", "mixture"),
    2: ("transforms", "mixture", "cleanup", "thresholds", "reference", "taught", "strategy"),
}
IDENTIFIED_IN = {1: ("checksum", "channels", "names"), 2: ("checksum", "channels", "names", "populations", "panel")}


def upgraded_model(document: dict[str, Any]) -> dict[str, Any]:
    """The content of a model.json as format 3 has it. Raises what `read_model` reports as damage."""
    if document["format_version"] == 1:
        document = _model_1_to_2(document)
    return _model_2_to_3(document) if document["format_version"] == 2 else document


def _model_1_to_2(document: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had a mixture and its clusters' names, and clustered on every channel."""
    absent = dict.fromkeys(("panel", "cleanup", "reference", "taught", "strategy"))
    nodes: list[dict[str, Any]] = [
        {name: value for name, value in vars(node).items() if name not in ("id", "rule")} | {"cuts": []}
        for node in Tree.flat(document["names"]).nodes
    ]
    later = {
        "format_version": 2,
        "channels": [{"role": "lineage", **channel} for channel in document["channels"]],
        "fitted_names": document["names"],
        "populations": {"nodes": nodes},
        "thresholds": {},
    }
    return {"compensation": None} | document | absent | later


def _model_2_to_3(document: dict[str, Any]) -> dict[str, Any]:
    """Format 2 numbered populations by their place, and copied a threshold into every subset that used it."""
    general = dict(document["thresholds"])
    thresholds = [{"marker": marker, "value": value} for marker, value in general.items()]
    nodes = []
    for number, node in enumerate(document["populations"]["nodes"], CELLS):
        rule, own = [], dict[tuple[str, str], float]()
        for cut in node["cuts"]:
            if type(cut["marker"]) is not int or cut["marker"] < 0 or type(cut["above"]) is not bool:
                raise ValueError(f"a cut of population {number} is not as a fit writes it")
            marker, value, above = document["channels"][cut["marker"]]["label"], cut["threshold"], cut["above"]
            sign = "-+"[above] if general.get(marker) == value else ("lo", "hi")[above]
            rule.append({"marker": marker, "sign": sign})
            if sign in ("hi", "lo"):  # of two cuts on one side of a marker, only the stricter has any effect
                own[marker, sign] = (max if above else min)(value, own.get((marker, sign), value))
        thresholds += [
            {"marker": marker, "value": value, "population": number, "level": level}
            for (marker, level), value in own.items()
        ]
        parent = None if node["parent"] == -1 else CELLS + node["parent"]
        kept = {name: value for name, value in node.items() if name != "cuts"}
        nodes.append(kept | {"id": number, "parent": parent, "rule": rule})
    if (strategy := document["strategy"]) is not None:
        strategy = strategy | {
            "gates": {str(number): own for number, own in enumerate(strategy["gates"], CELLS) if own}
        }
    return document | {
        "format_version": 3,
        "strategy": strategy,
        "cleanup": Cleanup().to_dict() if document["cleanup"] is None else document["cleanup"],
        "populations": {"nodes": nodes, "next_id": CELLS + len(nodes)},
        "thresholds": thresholds,
        "edits": [],
        "marks": [],
        "controls": [],
    }


def options_as_in(stored: dict[str, Any], recorded: dict[str, Any], options: RunOptions) -> dict[str, Any]:
    """What a command would have recorded in the format of `stored`, which is a model.json or a run.json.

    Format 1 neither dropped nor aligned anything unasked, so the same command recorded other values for those two.
    """
    if stored.get("format_version") != 1:
        return recorded
    return recorded | {"drop": list(options.drop or ()), "align": None if options.align == "none" else options.align}


def files_not_yet_written(record: dict[str, Any]) -> set[str]:
    """The files that a sample's folder is finished without, because its format had none such."""
    return set(TREE_FILES) if record.get("format_version") == 1 else set()
