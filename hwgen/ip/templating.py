"""The text files in `templates`. The design's name is the only outside text that enters them."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import resources
from string import Template

from hwgen_golden.design import Design
from hwgen_golden.ports import Port, ports

from .names import FileNames


class _Template(Template):
    # Verilog, Tcl and the shell all have their own use for the dollar sign.
    delimiter = "@@"


def fill(template: str, design: Design, **values: object) -> str:
    text = (resources.files(__package__) / "templates" / template).read_text(encoding="utf-8")
    names = FileNames.of(design.name)._asdict()
    return _Template(text).substitute(names, name=design.name, top=design.top, **values)


def declaration(kind: str, port: Port) -> str:
    """As in `wire [7:0] in_syndrome`."""
    return f"{kind} {f'[{port.width - 1}:0] ' * (port.width > 1)}{port.name}"


def core_in_verilog(design: Design, outside: Mapping[str, str]) -> str:
    """An instance of the core. A port has its value in `outside`, or else a wire of its name."""
    every = ports(design)
    wires = (f"  {declaration('wire', port)};\n" for port in every if port.name not in outside)
    joined = ",\n".join(f"    .{port.name}({outside.get(port.name, port.name)})" for port in every)
    return f"{''.join(wires)}  {design.top} core (\n{joined}\n  );"
