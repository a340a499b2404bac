"""The FPGAs that a design can be built for and measured on, and the boards that carry them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from hwgen_golden.errors import require


@dataclass(frozen=True, kw_only=True)
class Device:
    name: str
    description: str
    family: str
    """xcup and xc7 from AMD, cyclonev from Altera, or ecp5 from Lattice."""
    luts: int | None
    """The capacity. None for a whole family. An Altera ALM counts as two."""
    block_rams: int | None = None
    part: str | None = None
    """As the vendor's tool names it."""
    is_board: bool = False
    nextpnr_flags: tuple[str, ...] = ()

    @property
    def lut_unit(self) -> str:
        """What its LUTs are counted in. Only counts of one unit compare."""
        return {"ecp5": "LUT4", "cyclonev": "half ALM"}.get(self.family, "LUT6")

    @property
    def flip_flops(self) -> int | None:
        return self.luts and self.luts * (1 if self.family == "ecp5" else 2)


_ECP5_FLAGS = (
    *("--speed", "8", "--package", "CABGA381", "--out-of-context"),
    *("--seed", "1", "--timing-allow-fail"),
    # The default router takes several times as long on a graph this dense.
    *("--router", "router2"),
)
_ECP5_SIZES = ((85, 83_640, 208), (45, 43_848, 108), (25, 24_288, 56), (12, 12_096, 32))

_CHIPS = (
    ("xczu28dr-ffvg1517-2-e", "AMD Zynq UltraScale+ RFSoC ZU28DR", "xcup", 425_280, 1_080),
    ("xczu48dr-fsvg1517-2-e", "AMD Zynq UltraScale+ RFSoC ZU48DR", "xcup", 425_280, 1_080),
    ("xczu49dr-ffvf1760-2-e", "AMD Zynq UltraScale+ RFSoC ZU49DR", "xcup", 425_280, 1_080),
    ("xczu7ev-ffvc1156-2-e", "AMD Zynq UltraScale+ ZU7EV", "xcup", 230_400, 312),
    ("xck26-sfvc784-2LV-c", "AMD Kria K26", "xcup", 117_120, 144),
    ("xcvu19p-fsva3824-2-e", "AMD Virtex UltraScale+ VU19P", "xcup", 4_085_760, 2_160),
    ("xc7a100t-fgg484-3", "AMD Artix-7 100T", "xc7", 63_400, 135),
    ("xc7z030-ffg676-3", "AMD Zynq-7030", "xc7", 78_600, 265),
)
_BOARDS = (
    ("zcu111", "ZCU111", "xczu28dr"),
    ("zcu208", "ZCU208", "xczu48dr"),
    ("zcu216", "ZCU216", "xczu49dr"),
    ("rfsoc4x2", "RFSoC 4x2", "xczu48dr-ffvg1517-2-e"),
    ("zcu106", "ZCU106", "xczu7ev"),
    ("kv260", "Kria KV260", "xck26"),
    ("kasli", "Kasli 2.0", "xc7a100t"),
    ("kasli-soc", "Kasli-SoC", "xc7z030"),
)


def _devices() -> list[Device]:
    chips = {
        (name := part.split("-")[0]): Device(
            name=name, description=words, family=family, luts=luts, block_rams=rams, part=part
        )
        for part, words, family, luts, rams in _CHIPS
    }
    boards = [
        replace(
            chip,
            name=name,
            description=f"{words}, with an {chip.description}",
            part=part if "-" in part else chip.part,
            is_board=True,
        )
        for name, words, part in _BOARDS
        for chip in [chips[part.split("-")[0]]]
    ]
    lattice = [
        Device(
            name=f"ecp5-{size}f",
            description=f"Lattice ECP5 LFE5U-{size}F, speed grade 8",
            family="ecp5",
            luts=luts,
            block_rams=rams,
            nextpnr_flags=(f"--{size}k", *_ECP5_FLAGS),
        )
        for size, luts, rams in _ECP5_SIZES
    ]
    altera = Device(
        name="cyclonev-a9",
        description="Altera Cyclone V E A9",
        family="cyclonev",
        luts=2 * 113_560,
        block_rams=1_220,
        part="5CEBA9F23C8",
    )
    return [
        Device(name="xcup", description="AMD UltraScale+", family="xcup", luts=None),
        *boards,
        replace(chips["xcvu19p"], name="vu19p", is_board=True),
        *chips.values(),
        altera,
        *lattice,
    ]


DEVICES = {device.name: device for device in _devices()}


def device_name(text: str) -> str:
    """The name of the device that is meant, in any letter case and with any dashes or spaces."""

    def plain(name: str) -> str:
        return "".join(filter(str.isalnum, name.lower()))

    known = {plain(d.part): d.name for d in DEVICES.values() if d.part}
    return (known | {plain(name): name for name in DEVICES}).get(plain(text), text)


def find_device(name: str) -> Device:
    found = DEVICES.get(device_name(name)) if isinstance(name, str) else None
    require(found, f"there is no device {name!r}. There are: {', '.join(DEVICES)}")
    assert found is not None
    return found


def devices() -> list[dict[str, Any]]:
    """What `hwgen devices --json` prints: each value of `device`, with its capacity."""
    keys = ("name", "description", "family", "part", "luts", "lut_unit", "flip_flops", "block_rams")
    return [{key: getattr(device, key) for key in keys} for device in DEVICES.values()]
