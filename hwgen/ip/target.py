"""The bus and the device that a design's folder is written for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from hwgen.synthesis import DEVICES
from hwgen_golden.design import Design
from hwgen_golden.documents import reading
from hwgen_golden.errors import require

WIDEST = 4096


@dataclass(frozen=True, kw_only=True)
class Target:
    axi_width: int = 32
    """The bits of `tdata`, in both directions."""
    device: str = "xcup"

    def __post_init__(self) -> None:
        require(
            type(self.axi_width) is int and self.axi_width in range(8, WIDEST + 1, 8),
            f"axi_width must be a multiple of 8 from 8 to {WIDEST}, not {self.axi_width!r}",
        )
        require(
            isinstance(self.device, str) and self.device in DEVICES,
            f"device must be one of {', '.join(DEVICES)}, not {self.device!r}",
        )

    @classmethod
    def of(cls, design: Design) -> Target:
        """From the options in the design's record, which a user may have edited."""
        with reading("record.options"):
            options = design.record.get("options", {})
            require(isinstance(options, Mapping), "it must be an object")
            return cls(**{key: options[key] for key in vars(cls()) if options.get(key) is not None})

    @property
    def tool(self) -> str:
        """The field of `FileNames` that names its script."""
        return {"ecp5": "ecp5", "cyclonev": "quartus"}.get(DEVICES[self.device].family, "vivado")

    @property
    def period_ns(self) -> int:
        """A clock period to start from. The tools report the one that they reach."""
        return {"xcup": 10, "ecp5": 40}.get(DEVICES[self.device].family, 20)
