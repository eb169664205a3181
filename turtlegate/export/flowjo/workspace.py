"""The samples' parts, joined into one workspace."""

from collections import Counter
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, TreeBuilder, indent, tostring
from xml.parsers import expat

from turtlegate.errors import TurtlegateError
from turtlegate.export.flowjo.populations import NODE, graph, text_traits
from turtlegate.export.gatingml_document import NAMESPACES, xml_text
from turtlegate.results.roster import located

EVERYONE = "All Samples"
_SCHEMAS = {"gating": "Gating-ML", "transforms": "Transformations", "data-type": "DataTypes"}
_SCHEMA_FOLDER = NAMESPACES["xmlns:gating"]


def joined_workspace(out: Path, parts: Mapping[str, Path]) -> bytes:
    """`parts` has each sample's file, by the sample's name."""
    records = {name: _read_part(path) for name, path in parts.items()}
    root = _empty_workspace()
    matrices, references, samples = (root.findall(path)[0] for path in ("Matrices", ".//SampleRefs", "SampleList"))
    names, gates = Counter(record.findall("SampleNode")[0].get("name") for record in records.values()), count(1)
    for number, (name, record) in enumerate(records.items(), 1):
        dataset, node = record.findall("DataSet")[0], record.findall("SampleNode")[0]
        # FlowJo writes file:/folder, without the two slashes that come before a host.
        dataset.set("uri", located(dataset.get("uri", ""), out).as_uri().replace("file:///", "file:/"))
        if names[node.get("name")] > 1:  # instruments reuse a $FIL
            node.set("name", xml_text(f"{name}.fcs"))
        for element in (dataset, node, SubElement(references, "SampleRef")):
            element.set("sampleID", str(number))
        for gate in record.iter("Gate"):
            gate.set("gating:id", f"ID{next(gates)}")
        known = {matrix.get("transforms:id") for matrix in matrices}
        matrices.extend(own for own in record if own.tag.endswith("Matrix") and own.get("transforms:id") not in known)
        record.attrib.clear()
        samples.append(record)
    indent(root, " ")
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True))


def _read_part(path: Path) -> Element:
    """The prefixes of its names stay as they are, since FlowJo looks for these very ones."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    try:
        parser.Parse(path.read_bytes(), True)
    except expat.ExpatError as error:
        raise TurtlegateError(f"{path} is damaged ({error}); delete it, and run again with --export wsp") from None
    return builder.close()


def _empty_workspace() -> Element:
    schemas = (f"{NAMESPACES[f'xmlns:{prefix}']} {_SCHEMA_FOLDER}/{name}.v2.0.xsd" for prefix, name in _SCHEMAS.items())
    attributes = {"version": "20.0", "flowJoVersion": "10.10.0", "drawRowBorders": "1", "drawColumnBorders": "1"}
    attributes |= {"hideCompNodes": "1", "curGroup": EVERYONE, "groupPaneHeight": "80"}
    attributes |= {"xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance", "xsi:schemaLocation": " ".join(schemas)}
    root = Element("Workspace", attributes | NAMESPACES)
    root.append(text_traits("", 14))
    columns = SubElement(root, "Columns")
    for key, width in (("name", 420), ("statistic", 160), ("ncells", 160)):
        SubElement(SubElement(columns, "TColumn", width=str(width)), "Property", key=f"fj.appnode.prop.{key}")
    SubElement(root, "Matrices")
    node = SubElement(SubElement(root, "Groups"), "GroupNode", NODE, name=EVERYONE, owningGroup=EVERYONE, count="-1")
    node.append(graph(()))
    looks = {"live": "1", "role": "ws.group.dlog.test", "key": "", "synchronized": "0", "foreground": "#000000"}
    group = SubElement(node, "Group", looks, name=EVERYONE, fontStyle="bold")
    for tag in ("Criteria", "SampleRefs", "Keywords"):
        SubElement(group, tag)
    SubElement(root, "SampleList")
    return root
