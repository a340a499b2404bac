"""The devices that a design can be measured on."""

from __future__ import annotations

from dataclasses import dataclass

from hwgen_golden.errors import require


@dataclass(frozen=True, kw_only=True)
class Device:
    name: str
    description: str
    family: str
    """xcup, whose LUTs have six inputs, or ecp5, whose LUTs have four."""
    luts: int | None
    """The capacity. None for a whole family, which is mapped but not routed."""
    block_rams: int | None = None
    nextpnr_flags: tuple[str, ...] = ()

    @property
    def lut_inputs(self) -> int:
        return 4 if self.family == "ecp5" else 6


_ECP5_FLAGS = (
    *("--speed", "8", "--package", "CABGA381", "--out-of-context"),
    *("--seed", "1", "--timing-allow-fail"),
    # The default router takes several times as long on a graph this dense.
    *("--router", "router2"),
)

_ECP5_SIZES = ((85, 83_640, 208), (45, 43_848, 108), (25, 24_288, 56), (12, 12_096, 32))

DEVICES = {
    "xcup": Device(name="xcup", description="AMD UltraScale+", family="xcup", luts=None),
    **{
        f"ecp5-{size}f": Device(
            name=f"ecp5-{size}f",
            description=f"Lattice ECP5 LFE5U-{size}F, speed grade 8",
            family="ecp5",
            luts=luts,
            block_rams=rams,
            nextpnr_flags=(f"--{size}k", *_ECP5_FLAGS),
        )
        for size, luts, rams in _ECP5_SIZES
    },
}


def find_device(name: str) -> Device:
    require(name in DEVICES, f"there is no device {name!r}. There are: {', '.join(DEVICES)}")
    return DEVICES[name]
