"""The decoder as a component of a user's own Amaranth design."""

from __future__ import annotations

from typing import Any

from amaranth.hdl import Module
from amaranth.lib import data, stream, wiring

from hwgen.hdl import Core, verilog
from hwgen_golden.design import Design
from hwgen_golden.ports import ports, widths

from .instance import connections, core_instance, core_ports, other_ports
from .names import FileNames


class StreamDecoder(wiring.Component):
    """The core with `amaranth.lib.stream` ports, `syndromes` and `results`, and the same timing.

    A result has the fields of the core's `out_` ports. For a streaming design, a payload of
    `syndromes` has those of its `in_` ports. On a platform this is an instance of the
    generated Verilog, which joins the build. Without one it is plain Amaranth, which simulates.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        fields = {port.field: port.width for port in ports(design, "result")}
        inputs = {port.name.removeprefix("in_"): port.width for port in ports(design, "input")}
        offered = data.StructLayout(inputs) if design.stream else inputs["syndrome"]
        super().__init__(
            {
                "syndromes": wiring.In(stream.Signature(offered)),
                "results": wiring.Out(stream.Signature(data.StructLayout(fields))),
                **other_ports(design),
            }
        )

    def _add_core(self, m: Module, platform: Any) -> Any:
        design = self._design
        if platform is None:
            m.submodules.core = core = Core(design)
            return core
        platform.add_file(FileNames.of(design.name).core, verilog(design))
        core = core_ports(design)
        m.submodules.core = core_instance(design, core)
        return core

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core = self._add_core(m, platform)
        payload = self.syndromes.payload
        offered = {"in_syndrome": payload}
        if self._design.stream:
            offered = {
                name: payload[name.removeprefix("in_")] for name in widths(self._design, "input")
            }
        outside = {
            "in_valid": self.syndromes.valid,
            "in_ready": self.syndromes.ready,
            **offered,
            "out_valid": self.results.valid,
            "out_ready": self.results.ready,
            **{p.name: self.results.payload[p.field] for p in ports(self._design, "result")},
            **{name: getattr(self, name) for name in other_ports(self._design)},
        }
        m.d.comb += connections(core, outside)
        return m
