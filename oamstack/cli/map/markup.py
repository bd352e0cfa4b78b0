"""Builds HTML and SVG as a tree, in which a name from the network can only be text."""

from xml.etree.ElementTree import Element, SubElement


def add(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    """An attribute is spelled `class_` or `data_link`. One that is None is left out."""
    child = SubElement(parent, tag)
    child.text = text
    for name, value in attributes.items():
        if value is not None:
            child.set(name.rstrip("_").replace("_", "-"), f"{value:.1f}" if isinstance(value, float) else str(value))
    return child
