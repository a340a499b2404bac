"""What the benchmarks of streams share: Stim's surface code, and builds that are kept."""

import stim

import hwgen
from hwgen.flow.quantize import quantize
from hwgen.flow.rows import choose_rows
from hwgen.flow.train import train
from hwgen.options import Options
from hwgen.store.workspace import GRAPH, Workspace

NOISE = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)


def surface_code(distance, rounds, p):
    how = {"distance": distance, "rounds": rounds, **dict.fromkeys(NOISE, p)}
    return stim.Circuit.generated("surface_code:rotated_memory_z", **how)


def trained(folder, *sources, **options):
    """The design of `hwgen build`, with no Verilog. One that the folder has is not built again."""
    if not (folder / "design.json").exists():
        rows = choose_rows("checks", sources, {}, Options(**options), folder)
        Workspace(folder).save(GRAPH, rows)
        train(folder)
        quantize(folder)
    return hwgen.load(folder).design


def verified(folder, *sources, **options):
    """The same, once its Verilog has passed cocotb."""
    design = trained(folder, *sources, **options)
    hwgen.generate(folder)
    hwgen.verify(folder, record=True)
    return design
