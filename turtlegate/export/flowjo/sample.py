"""One sample's part of a workspace: its matrix, its scales, its keywords, the clean-up and the named populations."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from turtlegate.annotate.strategy.following import follow_strategy
from turtlegate.annotate.strategy.placing import GateTree
from turtlegate.export.fcs import exported_names
from turtlegate.export.flowjo.parameters import Parameters
from turtlegate.export.flowjo.populations import NODE, FlowJoTree
from turtlegate.export.gatingml import add_populations
from turtlegate.export.gatingml_cleanup import KEPT, for_other_readers
from turtlegate.export.gatingml_document import NAMESPACES, Place, xml_text
from turtlegate.gates.axis import Axis
from turtlegate.gates.matrix import Matrix
from turtlegate.pipeline.annotate import GatedSample
from turtlegate.prepare.channels.vocabulary import SCATTER
from turtlegate.read.sample import Sample
from turtlegate.taught.signals import axes_of


def write_workspace_part(
    path: Path, gated: GatedSample, gates: GateTree, titles: Mapping[int, str], opened: Sample, way: str
) -> None:
    """`titles` names the populations to write, by their places in the tree.

    `opened` is the file that FlowJo is to open, which is the input or labelled.fcs. `way` leads to it from the study.
    """
    sample, channels = gated.sample, [channel.name for channel in gated.sample.channels]
    names = dict(zip(channels, channels if opened is sample else exported_names(sample), strict=True))
    parameters, record = Parameters(gated, names, _matrix(gated)), Element("Sample", NAMESPACES)
    SubElement(record, "DataSet", uri=xml_text(way))
    record.extend(own for own in (parameters.spillover(), parameters.transformations()) if own is not None)
    # The markers may be those of a panel sheet, or of unmixing, which the file itself lacks.
    markers = {f"$P{at}S": channel.marker for at, channel in enumerate(sample.channels, 1) if channel.marker}
    keywords = SubElement(record, "Keywords")
    for name, value in (opened.keywords | markers).items():
        SubElement(keywords, "Keyword", name=xml_text(name), value=xml_text(value))
    # FlowJo calls a sample by its $FIL, and other programs match it to its file by that.
    node = SubElement(record, "SampleNode", NODE, name=xml_text(opened.keywords.get("$FIL") or sample.path.name))
    scatter = [name for name, role in zip(channels, gated.preparation.roles, strict=True) if role == SCATTER]
    first = [parameters.name(Axis(name)) for name in scatter[:1] + scatter[1:][-1:] or channels[:2]]
    tree = FlowJoTree(node, parameters, first)
    ids = add_populations(tree, gated, gates, _add_cleanup(tree, gated), titles)
    for at, steps in enumerate(follow_strategy(gates, gated.gating).steps):
        if steps and steps[-1].size and at in ids:
            tree.annotate(ids[at] or "", f"F1 {steps[-1].f1:.2f} against turtlegate's {steps[-1].size:,} events")
    path.write_bytes(tostring(record, encoding="UTF-8", xml_declaration=True))


def _matrix(gated: GatedSample) -> Matrix | None:
    """FlowJo gives a sample one matrix. Taught gates may have brought one that the markers in use do not need."""
    taught = gated.followed
    theirs = (taught.signals.source(axis).compensation for axis in axes_of(taught.example.gates)) if taught else ()
    return gated.preparation.compensation or next(filter(None, theirs), None)


def _add_cleanup(tree: FlowJoTree, gated: GatedSample) -> str | None:
    """Each region that a step drops is a gate that keeps the events outside it. Returns the id of the last."""
    parent = None
    for step in gated.cleaning.steps:
        regions, name = step.finding.regions, KEPT[step.kind].replace("_", " ")
        for at, region in enumerate(regions, 1):
            place = Place(f"{step.kind}_{at}", name if at == len(regions) else f"{name}, step {at}", parent)
            parent = tree.add_gate(place, replace(for_other_readers(region, gated), outside=True))
    return parent
