# amaranth: UnusedElaboratable=no
"""Nodes: functions of `Int`s that become Verilog modules, one for each distinct use."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

from amaranth.hdl import Instance, Module, Mux, Signal, Value
from amaranth.lib import wiring

from .integers import Int, Range, hull, pack, packed_width, unpack

Ports = dict[str, list[Int]]
NodeFunction = Callable[..., Ports]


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


class Library:
    """The distinct nodes of one design, by module name."""

    def __init__(self, prefix: str) -> None:
        self.modules: dict[str, Node] = {}
        self.kept: set[str] = set()
        """The modules that synthesis must not flatten."""
        self._prefix = prefix
        self._known: dict[Hashable, tuple[str | None, Node]] = {}
        self._counts: Counter[str] = Counter()

    def find(
        self,
        function: NodeFunction,
        inputs: Mapping[str, tuple[Range, ...]],
        parameters: Mapping[str, Hashable],
        keep: bool,
    ) -> tuple[str | None, Node]:
        """A node and its module's name, which is None if all its outputs are constant."""
        key = (function, tuple(inputs.items()), tuple(parameters.items()))
        if key not in self._known:
            node, name = Node(function, inputs, parameters, self), None
            if any(map(packed_width, node.outputs.values())):
                kind = function.__name__
                name = f"{self._prefix}_{kind}_{self._counts[kind]}"
                self._counts[kind] += 1
                self.modules[name] = node
                if keep:
                    self.kept.add(name)
            self._known[key] = name, node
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
        self._names[stem] += 1
        return f"{stem}_{self._names[stem] - 1}"

    def node(self, function: NodeFunction, *, keep: bool = False, **arguments: Any) -> Ports:
        """The outputs of an instance of `function`. Lists are inputs, all else is a parameter."""
        values = {name: given for name, given in arguments.items() if isinstance(given, list)}
        inputs = {name: tuple(value.range for value in values[name]) for name in values}
        parameters = {name: given for name, given in arguments.items() if name not in values}
        if self._library is None:
            module, node = None, Node(function, inputs, parameters)
        else:
            module, node = self._library.find(function, inputs, parameters, keep)
        label = self._name(function.__name__)
        words = {
            name: Signal(packed_width(ranges), name=f"{label}_{name}")
            for name, ranges in node.outputs.items()
        }
        ports = {
            name: words[name] if name in words else pack(values[name], inputs[name])
            for name in node.signature.members
        }
        if self._library is None:
            self.module.submodules[label] = node
            for name, outside in ports.items():
                inside = getattr(node, name)
                self.module.d.comb += outside.eq(inside) if name in words else inside.eq(outside)
        elif module is not None:
            self.module.submodules[label] = Instance(
                module, *(("o" if name in words else "i", name, ports[name]) for name in ports)
            )
        return {name: unpack(words[name], node.outputs[name], self.module) for name in words}

    def wires(self, stem: str, ranges: Sequence[Range]) -> tuple[Signal, list[Int]]:
        """A signal that the caller drives later, and the numbers in it."""
        word = Signal(packed_width(ranges), name=self._name(stem), reset_less=True)
        return word, unpack(word, ranges, self.module)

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
        if len(word):
            loaded = pack(values, ranges)
            if enable is not None:
                loaded = Mux(enable, loaded, word)
            if start is not None:
                loaded = Mux(start[0], pack(first, ranges), loaded)
            self.module.d.sync += word.eq(loaded)
        return held
