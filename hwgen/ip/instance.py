# amaranth: UnusedElaboratable=no
"""The generated core as an instance in other Amaranth logic."""

from __future__ import annotations

from collections.abc import Mapping

from amaranth.hdl import ClockSignal, Instance, ResetSignal, Value
from amaranth.lib import wiring

from hwgen.hdl import Core
from hwgen_golden.design import Design


def core_ports(design: Design) -> wiring.PureInterface:
    """Signals for every port of the core but its clock and reset."""
    return wiring.PureInterface(Core(design).signature, path=("core",))


def core_instance(design: Design, ports: wiring.PureInterface) -> Instance:
    """The module `design.top` in the `sync` domain, connected to `ports`."""
    return Instance(
        design.top,
        ("i", "clk", ClockSignal()),
        ("i", "rst", ResetSignal()),
        *(
            ("i" if member.flow == wiring.In else "o", name, getattr(ports, name))
            for name, member in ports.signature.members.items()
        ),
    )


def other_ports(ports: wiring.PureInterface) -> dict[str, wiring.Member]:
    """The ports that belong to neither the syndrome's stream nor the result's."""
    members = ports.signature.members
    return {name: members[name] for name in members if not name.startswith(("in_", "out_"))}


def connections(ports: wiring.PureInterface, outside: Mapping[str, Value]) -> list[object]:
    """Join each of these ports to its value in `outside`, in the port's direction."""
    inputs = {name for name, member in ports.signature.members.items() if member.flow == wiring.In}
    return [
        getattr(ports, name).eq(value) if name in inputs else value.eq(getattr(ports, name))
        for name, value in outside.items()
    ]
