"""RAMs and ROMs that every vendor infers: one clock, a clocked read port, and no reset."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Module, Value
from amaranth.lib.memory import Memory

UNCHECKED = {"no_rw_check": 1, "ramstyle": "no_rw_check"}
"""A word that is read as it is written is never used, so synthesis need not add a bypass."""


def memory(
    m: Module,
    name: str,
    width: int,
    address: Value,
    data: Value,
    writes: Value,
    first: Sequence[int] = (),
) -> Memory:
    """With a word for each `address`. It starts with the `first` words, and then zeros."""
    found = Memory(shape=width, depth=2 ** len(address), init=first, attrs=UNCHECKED)
    m.submodules[name], port = found, _named(found.write_port(), f"{name}_writer")
    m.d.comb += [port.addr.eq(address), port.data.eq(data), port.en.eq(writes)]
    return found


def read_port(m: Module, name: str, ram: Memory, address: Value) -> Any:
    """Its data comes a clock after the `address`."""
    port = _named(ram.read_port(), name)
    m.d.comb += port.addr.eq(address)
    return port


def rom(m: Module, name: str, width: int, words: Sequence[int], address: Value) -> Value:
    """The word at `address`, a clock later."""
    m.submodules[name] = found = Memory(shape=width, depth=2 ** len(address), init=words)
    return Value.cast(read_port(m, f"{name}_reader", found, address).data)


def _named(port: Any, name: str) -> Any:
    for member in port.signature.members:
        getattr(port, member).name = f"{name}_{member}"
    return port
