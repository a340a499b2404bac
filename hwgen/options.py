"""The settings of a build. Each field is a keyword of `hwgen.build` and a flag of the command."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from hwgen_golden import limits
from hwgen_golden.design import ARCHITECTURES, require_architecture, require_name
from hwgen_golden.errors import require
from hwgen_golden.formats import BIT_RANGES

from .synthesis.devices import DEVICES

RULES = ("min-sum", "sum-product")
RECIPES = ("default", "paper")
DEFAULT_STEPS = {"default": 300, "paper": 2100}
WEIGHT_BITS = (1, 12)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _option(text: str, default: Any = None, **rules: Any) -> Any:
    """`rules` holds `within` for a whole number or `choices` for a word, and `metavar`."""
    return field(default=default, metadata={"help": text, **rules})


def require_whole(name: str, value: object, low: int, high: int) -> None:
    """Refuse an option that is given and is not a whole number from `low` to `high`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    require(
        value is None or (whole and low <= value <= high),  # type: ignore[operator]
        f"{flag(name)} must be a whole number from {low:,} to {high:,}, not {value!r}",
    )


def require_probability(eps: object) -> None:
    require(isinstance(eps, Real) and 0 <= eps <= 1, f"--eps must lie in 0 to 1, not {eps!r}")  # type: ignore[operator]


@dataclass(frozen=True, kw_only=True)
class Options:
    """None leaves a choice to hwgen."""

    checks: Any = field(
        default=None,
        metadata={
            "help": "the number of rows, or a file of overcomplete checks",
            "metavar": "N|FILE",
        },
    )
    iterations: int | None = _option(
        "the most iterations a frame gets", within=(1, limits.ITERATIONS)
    )
    rule: str | None = _option("the check rule", choices=RULES)
    legs: int | None = _option(
        "split the iterations into memory legs", within=(1, limits.ITERATIONS)
    )
    message_bits: int | None = _option(
        "a message's width with its sign; min-sum broadcasts at 2 (ternary) and 3",
        within=BIT_RANGES["message_bits"],
    )
    prior_bits: int | None = _option("a prior's width", within=BIT_RANGES["prior_bits"])
    sum_bits: int | None = _option("the width of a qubit's sums", within=BIT_RANGES["sum_bits"])
    weight_bits: int | None = _option("a check weight's width (default: 8)", within=WEIGHT_BITS)
    eps: float = _option("the depolarizing probability to design for", 0.06, metavar="P")
    recipe: str = _option("how to train", "default", choices=RECIPES)
    steps: int | None = _option(
        "training steps; 0 only tunes the prior (default: 300, and 2100 for the paper's recipe)",
        within=(0, 10**7),
    )
    seed: int = _option("the seed of every random choice", 0, within=(0, 2**63 - 1))
    name: str | None = _option("the design's name (default: the code's)", metavar="NAME")
    arch: str = _option("the architecture", "folded", choices=ARCHITECTURES)
    pipeline: bool = _option("cut each iteration into two clock cycles", False)
    device: str | None = _option("the FPGA that the design should fit", choices=tuple(DEVICES))
    max_luts: int | None = _option("the budget of estimated LUTs", within=(1, 10**9))
    max_cycles: int | None = _option("the budget of worst-case latency", within=(2, 10**9))

    def __post_init__(self) -> None:
        for option in fields(self):
            value, rules = getattr(self, option.name), option.metadata
            if value is None:
                object.__setattr__(self, option.name, option.default)
            elif "within" in rules:
                require_whole(option.name, value, *rules["within"])
                object.__setattr__(self, option.name, int(value))
            elif "choices" in rules:
                require(
                    value in rules["choices"],
                    f"{flag(option.name)} must be one of {', '.join(rules['choices'])}, "
                    f"not {value!r}",
                )
        if isinstance(self.checks, Integral):
            require_whole("checks", self.checks, 1, limits.ROWS)
            object.__setattr__(self, "checks", int(self.checks))
        require_probability(self.eps)
        require(0 < self.eps < 0.75, "--eps must be above 0 and below 0.75 to design for it")
        object.__setattr__(self, "eps", float(self.eps))
        if self.name is not None:
            require_name(self.name)
        require_architecture(self.arch, self.pipeline, self.iterations or self.legs or 1)
        most = self.most_iterations
        require(
            most is None or (self.iterations or self.legs or 1) <= most,
            f"--max-cycles {self.max_cycles} leaves room for {most} iterations, which is too few",
        )
        require(
            (self.legs or 1) <= (self.iterations or limits.ITERATIONS),
            f"--legs {self.legs} needs at least as many iterations",
        )

    @property
    def most_iterations(self) -> int | None:
        """What `max_cycles` allows."""
        return None if self.max_cycles is None else (self.max_cycles - 1) // (1 + self.pipeline)

    @property
    def training_steps(self) -> int:
        return DEFAULT_STEPS[self.recipe] if self.steps is None else self.steps

    def changed(self) -> dict[str, Any]:
        """The options that differ from their defaults, as JSON values."""
        values = {
            option.name: (getattr(self, option.name), option.default) for option in fields(self)
        }
        return {
            name: value if isinstance(value, int | float) else describe(value)
            for name, (value, default) in values.items()
            if value is not None and (default is None or value != default)
        }


def describe(source: object) -> str:
    """A name or path as given, and a placeholder for an object in memory."""
    return (
        os.fsdecode(source)
        if isinstance(source, str | os.PathLike)
        else f"<{type(source).__name__}>"
    )
