"""The text files in `templates`. The design's name is the only outside text that enters them."""

from __future__ import annotations

from importlib import resources
from string import Template

from hwgen_golden.design import Design

from .names import FileNames


class _Template(Template):
    # Verilog, Tcl and the shell all have their own use for the dollar sign.
    delimiter = "@@"


def fill(template: str, design: Design, **values: object) -> str:
    text = (resources.files(__package__) / "templates" / template).read_text(encoding="utf-8")
    names = FileNames.of(design.name)._asdict()
    return _Template(text).substitute(names, name=design.name, top=design.top, **values)
