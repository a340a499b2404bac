# amaranth: UnusedElaboratable=no
"""Nodes: functions of `Int`s that become Verilog modules, one for each distinct use."""

from __future__ import annotations

import gc
import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from amaranth.back import rtlil
from amaranth.hdl import ClockDomain, ClockSignal, Instance, Module, Mux, Signal, Value
from amaranth.lib import wiring

from .integers import Int, Range, constant, hull, pack, packed_width, unpack

Ports = dict[str, list[Int]]
NodeFunction = Callable[..., Ports]
"""The first paragraph of its docstring stands above its module in the Verilog."""
NOTE = "hwgen_note"
"""The attribute that carries an instance's comment through Yosys."""
_CELL = re.compile(r"(?m)^ *cell \\(\w+) ")


class Node(wiring.Component):
    """`function(circuit, **inputs, **parameters)` as combinational logic: its latency is 0.

    Each input and each output is a list of numbers, packed into one port. Constants are in no port.
    """

    def __init__(
        self,
        function: NodeFunction,
        inputs: Mapping[str, Sequence[Range]],
        parameters: Mapping[str, Any],
        library: Library | None = None,
    ) -> None:
        self._circuit = circuit = Circuit(library)
        words = {name: Signal(packed_width(ranges), name="") for name, ranges in inputs.items()}
        arguments = {name: unpack(words[name], inputs[name], circuit.module) for name in inputs}
        results = function(circuit, **arguments, **parameters)
        assert not results.keys() & inputs.keys(), "an input and an output share a name"
        self.inputs = inputs
        self.outputs = {name: [value.range for value in results[name]] for name in results}
        super().__init__(
            {
                name: flow(packed_width(ranges))
                for flow, ports in ((wiring.In, inputs), (wiring.Out, self.outputs))
                for name, ranges in ports.items()
                if packed_width(ranges)
            }
        )
        for name in self.signature.members:
            port = getattr(self, name)
            circuit.module.d.comb += (
                words[name].eq(port)
                if name in inputs
                else port.eq(pack(results[name], self.outputs[name]))
            )

    def elaborate(self, platform: object) -> Module:
        return self._circuit.module


class Definition(NamedTuple):
    """A module of the library."""

    netlist: str
    """In RTLIL."""
    purpose: str
    keep: bool
    """Whether synthesis must not flatten it."""


class Library:
    """The distinct nodes of one design, by module name."""

    def __init__(self, prefix: str) -> None:
        self.modules: dict[str, Definition] = {}
        self._prefix = prefix
        self._known: dict[Hashable, tuple[str | None, Node]] = {}
        self._names: dict[Definition, str] = {}
        self._counts: Counter[str] = Counter()

    def _define(self, function: NodeFunction, node: Node, keep: bool) -> str:
        """Nodes of other ranges or parameters often come to the same logic, and share a module."""
        kind = function.__name__
        purpose = " ".join((function.__doc__ or kind).split("\n\n")[0].split())
        netlist = rtlil.convert(
            node,
            name=kind,
            emit_src=False,
            missing_domain=lambda name: ClockDomain(name, reset_less=True),
        )
        # The netlist's objects refer to each other, and `verilog` has paused the collector.
        gc.collect(0)
        found = Definition(netlist, purpose, keep)
        if found not in self._names:
            self._names[found] = name = f"{self._prefix}_{kind}_{self._counts[kind]}"
            self._counts[kind] += 1
            netlist = found.netlist.replace(f"module \\{kind}\n", f"module \\{name}\n", 1)
            self.modules[name] = found._replace(netlist=netlist)
        return self._names[found]

    def used_by(self, netlist: str) -> dict[str, Definition]:
        """The modules inside `netlist`. Those of a node that came to constants are not."""
        wanted = set(_CELL.findall(netlist))
        # A module is defined after those inside it.
        for name in reversed(self.modules):
            if name in wanted:
                wanted.update(_CELL.findall(self.modules[name].netlist))
        return {name: module for name, module in self.modules.items() if name in wanted}

    def find(
        self,
        function: NodeFunction,
        inputs: Mapping[str, tuple[Range, ...]],
        parameters: Mapping[str, Hashable],
        keep: bool,
    ) -> tuple[str | None, Node]:
        """A node and its module's name, which is None if all its outputs are constant."""
        key = (function, tuple(inputs.items()), tuple(parameters.items()), keep)
        if key not in self._known:
            node = Node(function, inputs, parameters, self)
            drives = any(map(packed_width, node.outputs.values()))
            self._known[key] = self._define(function, node, keep) if drives else None, node
        return self._known[key]


class Circuit:
    """An Amaranth module under construction.

    With a `library`, its nodes are instances of the library's modules, so a node that is used a
    thousand times is written once. Without one they are ordinary submodules.
    """

    def __init__(self, library: Library | None) -> None:
        self.module = Module()
        self._library = library
        self._names: Counter[str] = Counter()

    def _name(self, stem: str) -> str:
        """`stem`, with a number if it is taken."""
        self._names[stem] += 1
        return stem if self._names[stem] == 1 else f"{stem}_{self._names[stem]}"

    def node(
        self,
        function: NodeFunction,
        *,
        keep: bool = False,
        clocked: bool = False,
        owner: str = "",
        note: str = "",
        **arguments: Any,
    ) -> Ports:
        """The outputs of an instance of `function`. Lists are inputs, all else is a parameter.

        The names of the instance and its outputs start with `owner`, and `note` is its comment.
        A node with registers in it must be `clocked`.
        """
        values = {name: given for name, given in arguments.items() if isinstance(given, list)}
        inputs = {name: tuple(value.range for value in values[name]) for name in values}
        parameters = {name: given for name, given in arguments.items() if name not in values}
        if self._library is None:
            module, node = None, Node(function, inputs, parameters)
        else:
            module, node = self._library.find(function, inputs, parameters, keep)
            if module is None:
                return {
                    name: [constant(low) for low, _ in ends] for name, ends in node.outputs.items()
                }
        label = self._name(f"{owner}_{function.__name__}" if owner else f"the_{function.__name__}")
        words = {
            name: Signal(packed_width(ranges), name=f"{label}_{name}")
            for name, ranges in node.outputs.items()
        }
        ports = {
            name: words[name] if name in words else pack(values[name], inputs[name])
            for name in node.signature.members
        }
        if module is None:
            self.module.submodules[label] = node
            for name, outside in ports.items():
                inside = getattr(node, name)
                self.module.d.comb += outside.eq(inside) if name in words else inside.eq(outside)
        else:
            self.module.submodules[label] = Instance(
                module,
                *([("a", NOTE, note)] if note else []),
                *([("i", "clk", ClockSignal())] if clocked else []),
                *(("o" if name in words else "i", name, ports[name]) for name in ports),
            )
        return {name: unpack(words[name], node.outputs[name], self.module) for name in words}

    def wires(self, stem: str, ranges: Sequence[Range]) -> tuple[Signal, list[Int]]:
        """A signal that the caller drives later, and the numbers in it."""
        word = Signal(packed_width(ranges), name=stem and self._name(stem), reset_less=True)
        return word, unpack(word, ranges, self.module)

    def named(self, stem: str, value: Int) -> Int:
        """The same number, on a wire with a name."""
        word, (wire,) = self.wires(stem, [value.range])
        if len(word):
            self.module.d.comb += word.eq(value.value)
        return wire

    def load(
        self,
        word: Signal,
        ranges: Sequence[Range],
        values: Sequence[Int],
        *,
        enable: Value | None = None,
        start: tuple[Value, Sequence[Int]] | None = None,
    ) -> None:
        """Make `word`, from `wires`, the register of `values`. The options are `register`'s."""
        if len(word):
            loaded = pack(values, ranges)
            if enable is not None:
                loaded = Mux(enable, loaded, word)
            if start is not None:
                loaded = Mux(start[0], pack(start[1], ranges), loaded)
            self.module.d.sync += word.eq(loaded)

    def register(
        self,
        stem: str,
        values: Sequence[Int],
        *,
        enable: Value | None = None,
        start: tuple[Value, Sequence[Int]] | None = None,
    ) -> list[Int]:
        """`values` a clock later. `start` is a condition, and what to load while it holds."""
        first = values if start is None else start[1]
        ranges = [hull(pair) for pair in zip(values, first, strict=True)]
        word, held = self.wires(stem, ranges)
        self.load(word, ranges, values, enable=enable, start=start)
        return held
