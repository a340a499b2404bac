"""The ports that a design's Verilog must have."""

from hwgen_golden.design import Design
from hwgen_golden.priors import address_bits, word_bits


def port_widths(design: Design) -> dict[str, int]:
    widths = {
        **dict.fromkeys(("clk", "rst", "in_valid", "in_ready", "out_valid", "out_ready"), 1),
        "in_syndrome": len(design.problem.checks),
        **design.output_widths,
    }
    if design.prior_scales is not None:
        widths |= {
            "prior_valid": 1,
            "prior_ready": 1,
            "prior_address": address_bits(design),
            "prior_data": word_bits(design),
        }
    return widths
