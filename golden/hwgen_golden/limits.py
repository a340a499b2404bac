"""Sizes past which input is refused, before anything of that size is allocated."""

from .errors import require

FILE_BYTES = 256 * 2**20
QUBITS = 20_000
ROWS = 100_000
EDGES = 2_000_000
ITERATIONS = 65_535
SOLUTIONS = 255
WEIGHT = 255
"""Of one Pauli in a solution."""
SOFT_BITS = 4
SWEEP_BITS = 4_096
MEASUREMENTS = 2**31
"""In one shot of raw measurements."""
WINDOW = 32
"""Rounds: the depth of the smallest LUT RAM."""
REACH = 4
"""The rounds after its first in which a fault may flip detectors."""
KINDS = 1_024
"""Of round, in a stream that is told them."""
FOLD = 32
FIFO = 65_536
ROUND_CYCLES = 10**6
SCHEDULE_ENTRIES = 50_000_000
"""Legs times memory classes."""
UNROLLED_ITERATIONS = 32
LUTS = 4_000_000
"""The estimated area up to which Verilog is written: about the largest UltraScale+ device."""


def within(count: int, limit: int, what: str) -> None:
    """Refuse `count` of `what` if that is more than `limit`."""
    require(count <= limit, f"{count:,} {what} are more than the limit of {limit:,}")
