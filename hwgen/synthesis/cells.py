"""The primitives that Yosys maps to, and what each takes of the device."""

from __future__ import annotations

import re

LUTS = {f"{kind}{inputs}" for kind in ("LUT", "MISTRAL_ALUT") for inputs in range(1, 7)}
WHOLE_ALM = "MISTRAL_ALUT6"
"""Any smaller function takes half of an Altera ALM."""
INVERTERS = {"INV", "MISTRAL_NOT"}
FLIP_FLOPS = {"FDRE", "FDSE", "FDCE", "FDPE", "TRELLIS_FF", "MISTRAL_FF"}
CARRIES = {"CARRY4", "CARRY8", "CCU2C", "MISTRAL_ALUT_ARITH"}

MEMORY_LUTS = {
    **dict.fromkeys(("SRL16E", "SRLC16E", "SRLC32E", "RAM32X1S", "RAM64X1S"), 1),
    **dict.fromkeys(("RAM32X1D", "RAM64X1D", "RAM128X1S"), 2),
    **dict.fromkeys(("RAM32M", "RAM64M", "RAM128X1D", "RAM256X1S"), 4),
    **dict.fromkeys(("RAM32M16", "RAM64M8", "RAM256X1D", "RAM512X1S"), 8),
    **dict.fromkeys(("RAM32X16DR8", "RAM64X8SW"), 8),
    # Four hold the bits, and the write port takes the place of two more.
    "TRELLIS_DPR16X4": 6,
    "MISTRAL_MLAB": 1,
}
"""The LUTs of each shift register and LUT RAM."""

BLOCK_RAMS = {
    **dict.fromkeys(("RAMB36E1", "RAMB36E2", "DP16KD", "PDPW16KD", "MISTRAL_M10K"), 1),
    **dict.fromkeys(("RAMB18E1", "RAMB18E2"), 0.5),
}
"""In the vendor's unit: a tile of 36 kbit for AMD, 18 kbit for Lattice and 10 for Altera."""

_READ_ADDRESS = re.compile(r"A\d*|ADDR[A-H]|DPRA\d*|RAD|B1ADDR")


def passes_on(kind: str, pin: str) -> bool:
    """Whether this input of a cell reaches its outputs with no clock edge between."""
    if kind in MEMORY_LUTS:
        return bool(_READ_ADDRESS.fullmatch(pin))
    return kind not in FLIP_FLOPS and kind not in BLOCK_RAMS
