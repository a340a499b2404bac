"""What the ULX3S's one oscillator gives: the core's clock, and the serial line's."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

from hwgen_golden.errors import require

BOARD_MHZ = 25
# The ranges of an ECP5's PLL, as Project Trellis's ecppll has them.
SLOWEST_MHZ, FASTEST_MHZ = 10, 400
_VCO_MHZ = (400, 800)
_FEWEST_BIT_CLOCKS = 8
_BAUD_ERROR = 0.02
"""A serial line bears about 5% between its two ends, of which the board takes at most this."""
FASTEST_BAUD = BOARD_MHZ * 10**6 // _FEWEST_BIT_CLOCKS


class Pll(NamedTuple):
    input_divider: int
    multiplier: int
    output_divider: int

    @property
    def vco_mhz(self) -> Fraction:
        return Fraction(BOARD_MHZ * self.multiplier, self.input_divider)

    @property
    def mhz(self) -> Fraction:
        return self.vco_mhz / self.output_divider

    @classmethod
    def at_most(cls, mhz: float) -> Pll:
        """The fastest, and of equals the one whose oscillator is nearest to its range's middle."""
        require(
            mhz >= SLOWEST_MHZ,
            f"the board's PLL gives {SLOWEST_MHZ} MHz or more, not {mhz:g}. Give a higher --mhz",
        )
        # The margin lets a clock be typed as it is printed, such as 83.3333 for 500 / 6.
        limit, (low, high) = min(mhz, FASTEST_MHZ) * (1 + 1e-5), _VCO_MHZ
        # The feedback is an output too, so the input is divided no further than one can go.
        choices = (
            cls(divider, multiplier, math.ceil(BOARD_MHZ * multiplier / divider / limit))
            for divider in range(1, BOARD_MHZ // SLOWEST_MHZ + 1)
            for multiplier in range(low * divider // BOARD_MHZ, high * divider // BOARD_MHZ + 1)
        )
        return max(choices, key=lambda pll: (pll.mhz, -abs(2 * pll.vco_mhz - low - high)))


def bit_clocks(baud: int) -> int:
    """The board's clock cycles in one bit on the serial line."""
    hertz = BOARD_MHZ * 10**6
    clocks = round(hertz / baud)
    require(
        abs(hertz / clocks / baud - 1) <= _BAUD_ERROR,
        f"--baud {baud:,} is more than {_BAUD_ERROR:.0%} from any rate that {BOARD_MHZ} MHz "
        f"divides into. The nearest is {round(hertz / clocks):,}",
    )
    return clocks
