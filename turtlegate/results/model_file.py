"""model.json: all that is needed to label another sample, as plain JSON."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from turtlegate import __version__
from turtlegate.annotate.annotation import Annotation, Corrections
from turtlegate.annotate.edits.edit import Edit
from turtlegate.annotate.strategy.placing import GateTree
from turtlegate.annotate.thresholds.control_curves import ControlCurve
from turtlegate.clean.cleanup import Cleanup
from turtlegate.cluster.classifier import Classifier
from turtlegate.drift.reference import Reference
from turtlegate.errors import TurtlegateError
from turtlegate.gates.matrix import Matrix
from turtlegate.gates.thresholds import Thresholds
from turtlegate.gates.tree import Tree
from turtlegate.pipeline.model import Fit, Model
from turtlegate.prepare.channels.panel import Panel
from turtlegate.prepare.features import Feature, lineage_count
from turtlegate.results.older_formats import IDENTIFIED_IN, SEALED_IN, upgraded_model
from turtlegate.results.record import FORMAT_VERSION
from turtlegate.taught.gates import TaughtGates

SEALED = ("transforms", "mixture", "cleanup", "reference", "taught", "controls")  # the checksum covers these
FIT = (*SEALED, "channels", "panel")  # the fields that decide the labels
ANNOTATION = ("names", "populations", "thresholds", "strategy", "edits", "corrections", "marks", "control_curves")
# The format keeps this field for whatever else may come to decide the labels. This release does not fill it, and
# refuses a model that does, since to pass over it would give other results than its author saw.
RESERVED = ("controls",)
OPTIONAL = ("corrections", "control_curves")  # fields that a model has only if they hold something
MAX_BYTES = 256 << 20
REMEDY = "give a model.json as `turtlegate fit` wrote it"
_NUMBER, _FIGURE = int | float, int | float | None
SEARCH_FIELDS: dict[str, dict[str, Any]] = {
    "grid": {
        "lambda1": _NUMBER, "lambda2": _NUMBER, "neighbors": _FIGURE, "score": _FIGURE, "n_clusters": _NUMBER,
        "objective": _FIGURE, "chosen": bool,
    },
    "trace": {"objective": _FIGURE, "n_clusters": _NUMBER, "event": str},
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class ModelFile:
    model: Model
    document: dict[str, Any]  # the file's content, in the format that it came in
    identifier: str  # equal for two models only if they give the same populations under the same names
    fit_id: str  # equal only if they give every event the same cluster
    annotation_id: str


def model_file(model: Model) -> ModelFile:
    return _identified(model, _document(model))


def with_annotation(stored: ModelFile, annotation: Annotation) -> ModelFile:
    """The stored fit, number for number, under another annotation and in today's format."""
    document = {name: value for name, value in upgraded_model(stored.document).items() if name not in OPTIONAL}
    document |= {"version": __version__} | _annotation_fields(annotation)
    return _identified(Model(stored.model.fit, annotation), document | {"checksum": _checksum(document)})


def with_matrix(stored: ModelFile, matrix: Matrix) -> ModelFile:
    """With the matrix of some control tubes. Samples of other days have other matrices, so the identifiers stay."""
    model = replace(stored.model, fit=replace(stored.model.fit, compensation=matrix.to_dict()))
    return replace(stored, model=model, document=stored.document | {"compensation": matrix.to_dict()})


def same_model(one: ModelFile, other: ModelFile) -> bool:
    """Whether they differ in nothing but the format that they were stored in."""
    annotations = [_annotation_fields(stored.model.annotation) for stored in (one, other)]
    return one.fit_id == other.fit_id and annotations[0] == annotations[1]


def _document(model: Model) -> dict[str, Any]:
    fit, annotation = model.fit, model.annotation
    channels = [feature.to_dict() for feature in fit.features]
    transforms = [channel.pop("transform") for channel in channels]
    parts = {
        "panel": fit.panel, "cleanup": fit.cleanup, "mixture": fit.classifier, "reference": fit.reference,
        "taught": fit.taught,
    }  # fmt: skip
    document = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        **_annotation_fields(annotation),
        **{name: [] for name in RESERVED},
        "channels": channels,
        "transforms": transforms,
        "compensation": fit.compensation,
        "training": fit.training,
        **{name: None if part is None else part.to_dict() for name, part in parts.items()},
    }
    return document | {"checksum": _checksum(document)}


def _annotation_fields(annotation: Annotation) -> dict[str, Any]:
    fields = _population_fields(annotation) | {"edits": [edit.to_dict() for edit in annotation.edits]}
    if corrections := annotation.corrections:
        variants = {
            sample: [{"id": node.id, **node.edited_fields} for node in nodes]
            for sample, nodes in corrections.variants.items()
        }
        unedited = _population_fields(corrections.unedited)
        fields["corrections"] = {"unedited": unedited, "made": corrections.made, "variants": variants}
    return fields


def _population_fields(annotation: Annotation) -> dict[str, Any]:
    return {
        "names": list(annotation.names),
        "fitted_names": list(annotation.names),
        "thresholds": annotation.thresholds.to_list(),
        "populations": annotation.tree.to_dict(),
        "strategy": None if annotation.strategy is None else annotation.strategy.to_dict(),
        "marks": [{"population": number, "reason": reason} for number, reason in annotation.marks.items()],
    } | ({"control_curves": [asdict(curve) for curve in annotation.controls]} if annotation.controls else {})


def model_bytes(stored: ModelFile) -> bytes:
    """One top-level field a line, so that the names are easy to find and edit."""
    fields = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in stored.document.items())
    return ("{\n" + ",\n".join(fields) + "\n}\n").encode()


def read_model(path: Path) -> ModelFile:
    document = _read_document(path)
    version = document["format_version"]
    if type(version) is not int or version < 1:
        raise TurtlegateError(f"{path}: the model is damaged (its format_version is not a version); {REMEDY}")
    if version > FORMAT_VERSION:
        raise TurtlegateError(
            f"{path}: the model has format version {version}, and turtlegate {__version__} reads up to "
            f"{FORMAT_VERSION}; install a newer turtlegate"
        )
    if later := [name for name in RESERVED if document.get(name)]:
        raise TurtlegateError(
            f"{path}: the model holds {later[0]}, which turtlegate {__version__} cannot follow; "
            "install a newer turtlegate"
        )
    try:
        return _parse(document)
    except KeyError as error:
        raise TurtlegateError(f"{path}: the model is damaged (the field {error} is missing); {REMEDY}") from error
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError, RecursionError) as error:
        raise TurtlegateError(f"{path}: the model is damaged ({error}); {REMEDY}") from error


def read_model_if(path: Path, identifier: str) -> ModelFile | None:
    """None if the file is lost, damaged, or no longer the model with this identifier."""
    with suppress(TurtlegateError):
        if (stored := read_model(path)).identifier == identifier:
            return stored
    return None


def _read_document(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise TurtlegateError(f"{path}: at over {MAX_BYTES >> 20} MB, this is not a model; {REMEDY}")
        content = path.read_bytes()
    except OSError as error:
        raise TurtlegateError(f"{path}: the model cannot be read ({error.strerror}); {REMEDY}") from error
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise TurtlegateError(f"{path}: not a model, or a damaged one (it is not complete JSON); {REMEDY}") from error
    if not isinstance(document, dict) or "format_version" not in document or "command" in document:
        raise TurtlegateError(f"{path}: this JSON is not a turtlegate model; {REMEDY}")
    return document


def _parse(stored: dict[str, Any]) -> ModelFile:
    for field in ("channels", "transforms", "names"):
        if not isinstance(stored[field], list):
            raise TypeError(f"its {field} are not a list")
    if stored["checksum"] != _checksum(stored):
        raise ValueError("its mixture, transforms or gates have changed since it was written")
    json.dumps(stored, allow_nan=False)  # it is copied to each sample's folder, so it must be writable
    document = upgraded_model(stored)
    fit = _fit(document)
    annotation = _annotation(document, fit)
    if document.get("edits") or document.get("corrections"):
        annotation = replace(annotation, corrections=_corrections(document, fit, annotation))
    if document["taught"] is not None:  # the gates are the first nodes of the tree
        fit = replace(fit, taught=TaughtGates.from_dict(document["taught"], annotation.tree))
    current = _identified(Model(fit, annotation), document)
    if fields := IDENTIFIED_IN.get(stored["format_version"]):  # stored folders know it by the identifier that it had
        return replace(current, document=stored, identifier=_digest([stored[name] for name in fields])[:16])
    return current


def _fit(document: dict[str, Any]) -> Fit:
    """Without its taught gates."""
    channels, transforms = document["channels"], document["transforms"]
    if len(channels) != len(transforms):
        raise ValueError(f"it lists {len(channels)} channels for {len(transforms)} transforms")
    features = tuple(Feature.from_dict({**c, "transform": t}) for c, t in zip(channels, transforms, strict=True))
    d = lineage_count(features)
    if len({f.name for f in features[:d]}) < d or len({f.label for f in features}) < len(features):
        raise ValueError("it lists a channel twice")
    classifier = _part(document, "mixture", Classifier)
    if classifier is None and document["taught"] is None:
        raise ValueError("it has neither a mixture nor taught gates")
    if classifier and not d == lineage_count(features[: classifier.n_features]) == classifier.n_features:
        raise ValueError(f"it lists {d} lineage channels for a mixture of {classifier.n_features}")
    fit = Fit(
        features,
        classifier,
        Cleanup.from_dict(document["cleanup"]),
        _part(document, "reference", Reference, d),
        panel=_part(document, "panel", Panel),
        compensation=document.get("compensation"),
        training=_training(document["training"]),
    )
    _ = fit.control_matrix  # it is applied to samples, so a damaged one is refused now
    return fit


def _training(training: Any) -> dict[str, Any]:
    if not isinstance(training, dict) or not all(isinstance(training[key], dict) for key in ("options", "search")):
        raise TypeError("its record of training is not a set of fields")
    if not isinstance(training["options"].get("align"), str | None):
        raise TypeError("its record of --align is not text")
    for part, fields in SEARCH_FIELDS.items():  # reports draw them
        rows = training["search"].get(part, [])
        if not isinstance(rows, list) or not all(
            isinstance(row[f], kind) for row in rows for f, kind in fields.items()
        ):
            raise TypeError(f"its {part} is not as a fit records it")
    return training


def _annotation(document: dict[str, Any], fit: Fit) -> Annotation:
    names, fitted, d = document["names"], document["fitted_names"], lineage_count(fit.features)
    count = fit.classifier.n_clusters if fit.classifier else len(fitted)
    if len(names) != count or not all(isinstance(name, str) for name in names):
        raise ValueError(f"it needs a name, as text, for each of its {count} clusters")
    if len(fitted) != count or not all(isinstance(name, str) for name in fitted):
        raise TypeError("its fitted_names are not text, with one for each cluster")
    tree = Tree.from_dict(document["populations"], count)
    clusters = {at: node.cluster - 1 for at, node in enumerate(tree.nodes) if node.cluster}
    tree = tree.renamed({at: names[k] for at, k in clusters.items() if names[k] != fitted[k]})
    thresholds = Thresholds.from_list(document["thresholds"], tree, [feature.label for feature in fit.features], d)
    marks = {mark["population"]: mark["reason"] for mark in document["marks"]}
    if not all(number in tree.places and isinstance(reason, str) for number, reason in marks.items()):
        raise ValueError("a mark for review is not text, or is for a population that its tree lacks")
    curves = tuple(map(ControlCurve.from_dict, document.get("control_curves", ())))
    return Annotation(
        tree, tuple(names), thresholds, _part(document, "strategy", GateTree, tree, d), marks, None, curves
    )


def _corrections(document: dict[str, Any], fit: Fit, edited: Annotation) -> Corrections:
    if not (document.get("edits") and (stored := document.get("corrections"))):
        raise ValueError("its edits were not carried out by `apply --edits`")
    tree, made = edited.tree, dict(stored["made"])
    if not all(type(id_) is int and id_ < tree.next_id for id_ in made.values()):
        raise ValueError("an edit made a population whose number its tree has not given")
    variants = {
        sample: tuple(tree.nodes[tree.places[row["id"]]].with_edited_fields(row, len(edited.names)) for row in rows)
        for sample, rows in stored["variants"].items()
    }
    edits = tuple(map(Edit.from_dict, document["edits"]))
    return Corrections(edits, _annotation(stored["unedited"], fit), made, variants)


def _part(document: dict[str, Any], name: str, kind: Any, *context: Any) -> Any:
    return None if document[name] is None else kind.from_dict(document[name], *context)


def _checksum(document: dict[str, Any]) -> str:
    return _digest([document[name] for name in SEALED_IN.get(document["format_version"], SEALED)])


def _identified(model: Model, document: dict[str, Any]) -> ModelFile:
    # Which taught gate gives which cluster is stored with the populations, but it decides the labels.
    numbering = [(node.parent, node.cluster) for node in model.fit.taught.tree.nodes] if model.fit.taught else []
    fit_id = _digest([_filled(document, FIT), numbering])[:16]
    annotation_id = _digest(_filled(document, ANNOTATION))[:16]
    return ModelFile(model, document, _digest([fit_id, annotation_id])[:16], fit_id, annotation_id)


def _filled(document: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Empty fields are passed over, so that a later release can add one without changing any model's identifier."""
    return {name: document[name] for name in names if document.get(name)}


def _digest(value: Any) -> str:
    """SHA-256 of JSON content, whatever its layout: other programs reorder keys and write 1.0 as 1."""
    as_floats = json.loads(json.dumps(value), parse_int=float, parse_float=lambda text: float(text) + 0.0)
    return hashlib.sha256(json.dumps(as_floats, sort_keys=True).encode()).hexdigest()
