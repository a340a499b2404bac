"""The names of the files that are generated from a design."""

from __future__ import annotations

from typing import NamedTuple


class FileNames(NamedTuple):
    """A Verilog file is named for its top module. A folder holds one of the three scripts."""

    core: str
    wrapper: str
    testbench: str
    vectors: str
    constraints: str
    vivado: str
    quartus: str
    ecp5: str
    peripheral: str
    header: str
    driver: str
    fusesoc: str

    @classmethod
    def of(cls, name: str) -> FileNames:
        return cls(
            core=f"{name}_decoder.v",
            wrapper=f"{name}_axis.v",
            testbench=f"{name}_tb.v",
            vectors=f"{name}_vectors.hex",
            constraints=f"{name}.sdc",
            vivado=f"{name}_vivado.tcl",
            quartus=f"{name}_quartus.tcl",
            peripheral=f"{name}_peripheral.v",
            header=f"{name}_peripheral.h",
            driver=f"{name}_driver.py",
            ecp5=f"{name}_ecp5.sh",
            fusesoc=f"{name}.core",
        )
