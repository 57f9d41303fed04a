"""A figure as SVG that stands in the page itself, where a script can hide its curves."""

import re
from xml.etree import ElementTree

from hyperwoa.report.figures.canvas import CURVE_ID


def inline(drawing: bytes, prefix: str) -> str:
    """Each id gets `prefix`, since all the drawings in a page share one set of ids."""
    root = ElementTree.fromstring(drawing)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        attributes = {name.rpartition("}")[2]: value for name, value in element.items()}
        if element.tag == "g" and (curve := re.fullmatch(CURVE_ID.format(r"(\d+)"), attributes.pop("id", ""))):
            attributes["data-curve"] = curve[1]
        for name, start in (("id", ""), ("href", "#"), ("clip-path", "#")):
            if name in attributes:
                attributes[name] = attributes[name].replace(start, start + prefix, 1)
        element.attrib = attributes
    for parent in list(root.iter()):
        for child in [child for child in parent if child.tag in ("metadata", "style")]:
            parent.remove(child)
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img"}
    return ElementTree.tostring(root, encoding="unicode")
