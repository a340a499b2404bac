"""The settings of a build. Each field is a keyword of `hwgen.build` and a flag of the command."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from hwgen_golden import limits
from hwgen_golden.design import ARCHITECTURES, require_architecture, require_name
from hwgen_golden.errors import HwgenError, require
from hwgen_golden.formats import BIT_RANGES
from hwgen_golden.stream import Pace

from .support.devices import DEVICES, device_name

RULES = ("min-sum", "sum-product")
KINDS = ("auto", "relay", "nbp")
RECIPES = ("default", "paper")
DEFAULT_STEPS = {"default": 200, "paper": 2100}
WEIGHT_BITS = (1, 12)
SOLUTIONS = (1, limits.SOLUTIONS)
ROUND_NS, MHZ = 1_000, 100
INPUTS = ("detectors", "measurements")
CONFIDENT_SOLUTIONS = 24
CALIBRATION_STEPS = 60
BAUD, TEST_ROUNDS = 1_000_000, 64
PROCESSORS = ("auto", "cpu", "cuda")

ARITHMETIC = (
    "decoder_kind",
    "iterations",
    "rule",
    "legs",
    "message_bits",
    "subtract",
    "solutions",
    "recipe",
)
HARDWARE = ("arch", "pipeline", "fixed_latency", "early")
"""The options that change a design's circuit and none of its results."""
QUEUE = ("round_ns", "mhz", "fold", "fifo", "shed")
"""Those that say how a streaming design keeps up. No training depends on them."""
PACKAGING = ("axi_width", "device")
MODEL = ("detectors", "priors", "observables")
"""The options that say which error model a source is."""
BUDGETS = ("max_luts", "max_cycles")

_ONE_ARITHMETIC = "which decodes by min-sum with subtraction"
_ONE_CORE = "whose core has one architecture, which --fold makes smaller"
_NOT_WITH_STREAM = {
    "rule": ("min-sum", _ONE_ARITHMETIC),
    "subtract": (True, _ONE_ARITHMETIC),
    "recipe": ("default", _ONE_ARITHMETIC),
    "solutions": (1, "whose windows stop at their first match"),
    "corrections": (False, "which gives only the flips of the observables"),
    "arch": ("folded", _ONE_CORE),
    "pipeline": (False, _ONE_CORE),
    "fixed_latency": (False, _ONE_CORE),
    "early": (False, _ONE_CORE),
    "max_cycles": (None, "whose latency depends on its backlog. --iterations limits a window"),
}
"""The one value that each of these options may have in a stream, and the reason."""

USE_STREAM = (
    "A whole frame grows with its rounds, so build for fewer. "
    "--stream decodes any number of them in one size"
)
"""The way on from every refusal of too many rounds."""


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _option(text: str, default: Any = None, **rules: Any) -> Any:
    """`within` bounds a whole number and `choices` a word. Other `rules` are for argparse.

    An option is a switch if its default is False, or if it says `switch`: None is a third value.
    """
    rules |= {"switch": True} if default is False else {}
    return field(default=default, metadata={"help": text, **rules})


def require_whole(name: str, value: object, low: int, high: int) -> None:
    """Refuse an option that is given and is not a whole number from `low` to `high`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    require(
        value is None or (whole and low <= value <= high),  # type: ignore[operator]
        f"{flag(name)} must be a whole number from {low:,} to {high:,}, not {value!r}",
    )


def require_known(command: str, given: Iterable[str], known: Iterable[str]) -> None:
    unknown = sorted(set(given) - set(known))
    require(not unknown, f"{command} has no option {', '.join(unknown)}")


def require_probability(eps: object) -> None:
    require(isinstance(eps, Real) and 0 <= eps <= 1, f"--eps must lie in 0 to 1, not {eps!r}")  # type: ignore[operator]


@dataclass(frozen=True, kw_only=True)
class Options:
    """None leaves a choice to hwgen."""

    decoder_kind: str = _option(
        "relay shares its weights through a long search, and nbp has some for each iteration",
        "auto",
        choices=KINDS,
    )
    checks: Any = _option("the number of rows, or a file of overcomplete checks", metavar="N|FILE")
    iterations: int | None = _option(
        "the most iterations a frame gets", within=(1, limits.ITERATIONS)
    )
    rule: str | None = _option("the check rule", choices=RULES)
    legs: int | None = _option(
        "split the iterations into memory legs", within=(1, limits.ITERATIONS)
    )
    message_bits: int | None = _option(
        "a message's width with its sign; 2 is ternary",
        within=BIT_RANGES["message_bits"],
    )
    subtract: bool | None = _option(
        "send each check the posterior less its own message",
        switch=True,
    )
    solutions: int | None = _option(
        "go on after a match, and keep the lightest of so many", within=SOLUTIONS
    )
    prior_bits: int | None = _option("a prior's width", within=BIT_RANGES["prior_bits"])
    sum_bits: int | None = _option("the width of a qubit's sums", within=BIT_RANGES["sum_bits"])
    weight_bits: int | None = _option("a check weight's width (default: 8)", within=WEIGHT_BITS)
    eps: float | None = _option(
        "the error probability to design for (default: 0.06, and 0.01 with --rounds or --stream)",
        type=float,
        metavar="P",
    )
    bias: float | None = _option(
        "make Z errors so many times as likely as X and Y together", type=float, metavar="ETA"
    )
    noise: Any = _option("a file of each qubit's error probabilities", metavar="FILE")
    rounds: int | None = _option(
        "decode so many noisy rounds, and a perfect one", within=(1, 10_000)
    )
    flip: float | None = _option(
        "the probability of a measurement error (default: as --eps, or the circuit's own)",
        type=float,
        metavar="Q",
    )
    detectors: str | None = _option(
        "for Stim, the detectors to read: all (the default), basis, or ranges as 0-35,72",
        metavar="WHICH",
    )
    priors: Any = _option(
        "each fault's probability; the source is then an error model's check matrix", metavar="FILE"
    )
    observables: Any = _option("with --priors, the error model's observable matrix", metavar="FILE")
    corrections: bool = _option("for Stim, give out_x with a bit for each fault", False)
    input: str = _option("what the core takes from a circuit", "detectors", choices=INPUTS)
    soft_bits: int | None = _option(
        "each noisy measurement comes with so many bits of doubt", within=(1, limits.SOFT_BITS)
    )
    erasures: bool = _option("the circuit's heralds set the priors of their faults", False)
    confidence: bool = _option("add out_confidence, which says how sure each result is", False)
    stream: bool = _option("decode any number of rounds, in sliding windows", False)
    window: int | None = _option(
        "with --stream, the rounds that keep their state (default: 16)", within=(2, 32)
    )
    commit: int | None = _option(
        "with --stream, the rounds that a window moves on by (default: 1)", within=(1, 31)
    )
    round_ns: float | None = _option(
        f"with --stream, the time from one round to the next (default: {ROUND_NS:,})",
        type=float,
        metavar="NS",
    )
    mhz: float | None = _option(
        f"with --stream, the core's clock (default: {MHZ})", type=float, metavar="F"
    )
    fold: int | None = _option(
        "with --stream, build 1/N of a round's logic (default: the smallest that holds the pace)",
        within=(1, limits.FOLD),
    )
    fifo: int | None = _option(
        "with --stream, the rounds that can wait. Slow windows time out before it is full",
        within=(2, limits.FIFO),
    )
    shed: int | None = _option(
        "with --stream, cut a window short and flag it once so many rounds wait; 0 is never",
        within=(0, 65_536),
    )
    weights: Any = _option(
        "start from one of hwgen's designs, or from the paper's weight files in this folder",
        metavar="DIR",
    )
    recipe: str = _option("how to train", "default", choices=RECIPES)
    steps: int | None = _option(
        "training steps; 0 only tunes the scales (default: 200, and 2100 for the paper's recipe)",
        within=(0, 10**7),
    )
    train_on: str = _option("where torch trains", "auto", choices=PROCESSORS)
    seed: int = _option("the seed of every random choice", 0, within=(0, 2**63 - 1))
    name: str | None = _option("the design's name (default: the code's)", metavar="NAME")
    arch: str = _option("the architecture", "folded", choices=ARCHITECTURES)
    pipeline: bool = _option("cut each iteration into two clock cycles", False)
    fixed_latency: bool = _option("give every result after the worst-case latency", False)
    early: bool = _option(
        "save a cycle: the results come through logic, and from no register", False
    )
    reloadable: bool = _option("add a port that writes the priors", False)
    axi_width: int | None = _option(
        "the AXI4-Stream wrapper's data width (default: 32)", within=(8, 4096)
    )
    device: str | None = _option(
        "the FPGA or board that the design should fit; hwgen devices lists them",
        choices=tuple(DEVICES),
        type=device_name,
        metavar="NAME",
    )
    max_luts: int | None = _option("the budget of estimated LUTs", within=(1, 10**9))
    max_cycles: int | None = _option("the budget of worst-case latency", within=(2, 10**9))

    def __post_init__(self) -> None:
        if isinstance(self.device, str):
            object.__setattr__(self, "device", device_name(self.device))
        for option in fields(self):
            value, rules = getattr(self, option.name), option.metadata
            if value is None:
                object.__setattr__(self, option.name, option.default)
            elif "switch" in rules:
                require(value in (False, True), f"{option.name} must be True or False")
                object.__setattr__(self, option.name, bool(value))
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
        for name in ("eps", "flip", "bias"):
            if (value := getattr(self, name)) is not None:
                number = isinstance(value, Real) or value == "inf"
                require(number, f"{flag(name)} must be a number, not {value!r}")
                object.__setattr__(self, name, float(value))
        require(
            self.eps is None or 0 < self.eps < 0.75,
            f"--eps must be above 0 and below 0.75, not {self.eps}",
        )
        require(
            self.flip is None or 0 <= self.flip < 0.5,
            f"--flip must be from 0 to below 0.5, not {self.flip}",
        )
        require((self.axi_width or 8) % 8 == 0, "--axi-width must be a whole number of bytes")
        require(
            self.stream or not (self.reloadable and (self.recipe == "paper" or self.weights)),
            "--reloadable needs one prior for all iterations, and the paper has one for each",
        )
        self._require_stream()
        self._require_relay()
        self._require_kind()
        slower = self.pipeline or self.fixed_latency or self.confidence or (self.solutions or 1) > 1
        require(
            not self.early or (self.arch == "folded" and not slower),
            "--early goes with none of --arch unrolled, --pipeline, --fixed-latency, --solutions "
            "and --confidence",
        )
        for one, other in zip(self.only_for_relay, self.only_for_nbp, strict=False):
            raise HwgenError(f"{one} does not go with {other}")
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

    def _require_relay(self) -> None:
        """Hints and a confidence are for the decoder whose legs differ only in their memory."""
        hinted = [name for name in ("soft_bits", "erasures") if getattr(self, name)]
        others = ("rule", "subtract", "recipe", "arch", "early")
        with_hints = ("detectors", *["checks", "reloadable"] * (not self.stream))
        for name in (*hinted, *["confidence"] * self.confidence):
            for other in (*others, *with_hints * (name in hinted)):
                value, allowed = getattr(self, other), _NOT_WITH_STREAM.get(other, ("all",))[0]
                allowed = False if other == "reloadable" else allowed
                require(
                    value in (None, allowed),
                    f"{flag(name)} does not go with {_given(other, value)}",
                )
        require(
            self.solutions != 1 or not self.confidence or self.stream,
            "--confidence compares solutions, so it needs --solutions 2 or more",
        )
        if self.confidence and self.solutions is None and not self.stream:
            room = self.legs or (self.iterations or self.most_iterations or 10**4) // 10
            object.__setattr__(self, "solutions", max(2, min(CONFIDENT_SOLUTIONS, room // 2)))
        require(
            self.input == "detectors" or self.arch == "folded",
            "--input measurements needs the folded architecture",
        )

    @property
    def only_for_nbp(self) -> list[str]:
        """Those of the options, as they are typed, that leave no relay decoder."""
        needs = {"rule": "sum-product", "recipe": "paper", "arch": "unrolled"}
        needs["early"] = True  # type: ignore[assignment]
        return [
            _given(name, value) for name, value in needs.items() if getattr(self, name) == value
        ]

    @property
    def only_for_relay(self) -> list[str]:
        """Those that leave no decoder with weights for each iteration."""
        names = ["stream", "soft_bits", "erasures", "confidence"]
        if (self.solutions or 1) > 1:
            names.append("solutions")
        return [_given(name, getattr(self, name)) for name in names if getattr(self, name)]

    def _require_kind(self) -> None:
        against = {"relay": self.only_for_nbp, "nbp": self.only_for_relay}
        for other in against.get(self.decoder_kind, ()):
            raise HwgenError(f"--decoder-kind {self.decoder_kind} does not go with {other}")

    def _require_stream(self) -> None:
        for name in ("window", "commit", *QUEUE):
            require(self.stream or getattr(self, name) is None, f"{flag(name)} needs --stream")
        for name, (allowed, reason) in _NOT_WITH_STREAM.items() if self.stream else ():
            value = getattr(self, name)
            if value is not None and (allowed is None or value != allowed):
                raise HwgenError(f"{_given(name, value)} does not go with --stream, {reason}")
        require(
            self.window is None or (self.commit or 0) < self.window,
            f"--commit {self.commit} must be less than --window {self.window}",
        )
        if self.stream:
            given = {name: getattr(self, name) for name in ("round_ns", "mhz")}
            usual = {"round_ns": ROUND_NS, "mhz": MHZ}
            Pace(**usual | {name: value for name, value in given.items() if value is not None})
        fifo = self.fifo or limits.FIFO
        require(
            (self.shed or 0) <= fifo,
            f"--shed {self.shed} is never reached: --fifo lets {fifo} rounds wait",
        )

    @property
    def most_iterations(self) -> int | None:
        """What `max_cycles` allows."""
        if self.max_cycles is None:
            return None
        return (self.max_cycles - (not self.early)) // (1 + self.pipeline)

    @property
    def hardware(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in HARDWARE}

    @property
    def training_steps(self) -> int:
        usual = 0 if self.weights else DEFAULT_STEPS[self.recipe]
        return usual if self.steps is None else self.steps

    @property
    def pace(self) -> Pace:
        """The one that is asked for, with the defaults for what is not given."""
        return Pace(round_ns=self.round_ns or ROUND_NS, mhz=self.mhz or MHZ)

    def changed(self) -> dict[str, Any]:
        """The options that differ from their defaults, as JSON values."""
        values = {
            option.name: (getattr(self, option.name), option.default) for option in fields(self)
        }
        return {
            name: _json_value(value)
            for name, (value, default) in values.items()
            if value is not None and (default is None or value != default)
        }


NAMES = tuple(option.name for option in fields(Options))


def _given(name: str, value: object) -> str:
    """An option as it is typed."""
    if isinstance(value, bool):
        return flag(name if value else f"no_{name}")
    return f"{flag(name)} {_json_value(value)}"


def _json_value(value: object) -> object:
    if isinstance(value, int | float):
        return "inf" if value == math.inf else value
    return describe(value)


def describe(source: object) -> str:
    """A name or path as given, and a placeholder for an object in memory."""
    return (
        os.fsdecode(source)
        if isinstance(source, str | os.PathLike)
        else f"<{type(source).__name__}>"
    )
