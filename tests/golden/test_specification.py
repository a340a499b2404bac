"""docs/arithmetic.md, written again in plain Python from the JSON, and the frozen vectors.

The scalar decoder here shares no code with hwgen. It is the source of the expected values, and
fxpmath does its scaling and saturation in the last test.
"""

import csv
import itertools
import json
from math import inf
from pathlib import Path

import numpy as np
import pytest
from fxpmath import Fxp

import hwgen
import hwgen_golden
from hwgen.drafts.rounding import to_fixed
from hwgen_golden.formats import FACTORS, Formats
from hwgen_golden.model.messages import scale
from hwgen_golden.storage import design_to_text
from random_designs import random_design, random_relay_design, random_searching_design, with_hints

FROZEN = sorted((Path(__file__).parents[2] / "golden" / "vectors").iterdir())
OUTPUTS = ("x", "z", "observables", "converged", "iterations")


def rows_of(matrix):
    return [
        list(zip(*row, strict=True))
        for row in zip(matrix["columns"], matrix["labels"], strict=True)
    ]


def measure(matrix, decision):
    return [sum(decision[v] not in ("I", label) for v, label in row) % 2 for row in rows_of(matrix)]


def costly(schedule, rows, decision):
    def weight(paulis):
        return sum([0, *schedule["weights"][v]]["IXZY".index(p)] for v, p in enumerate(paulis))

    def product(row):
        labels = dict(row)
        return [
            "IXZY"["IXZY".index(pauli) ^ "IXZY".index(labels.get(v, "I"))]
            for v, pauli in enumerate(decision)
        ]

    light = [row for row in rows if len(row) <= schedule["tie_weight"]]
    return sum(weight(product(row)) > weight(decision) for row in light)


def times(value, sixteenths):
    return abs(sixteenths) * value // 16 * (-1 if sixteenths < 0 else 1)


def in_legs(old):
    """A schedule of version 1, as a leg and a phase for each iteration."""
    count = len(old["fresh"])
    pooled = ("priors", "quantize", "table_index", "gamma")
    return {
        **old,
        **{key: [old[key]["distinct"][i] for i in old[key]["steps"]] for key in pooled},
        "lengths": [1] * count,
        "phases": range(count + 1),
        "memory_classes": range(len(old["possible"])),
        "solutions": 1,
        "link_costs": [],
        "suspicion": [],
    }


def beliefs_of(schedule, limit, v, priors, sums):
    """maxlog and λ, by label."""

    def correction(distance):
        return schedule["correction"][distance] if distance < len(schedule["correction"]) else 0

    posterior = {
        pauli: priors[i] + sum(sums[v, other] for other in "XZY" if other != pauli)
        if schedule["possible"][v][i]
        else inf
        for i, pauli in enumerate("XZY")
    }
    maxlog, beliefs = dict.fromkeys("XZY", limit), dict.fromkeys("XZY", limit)
    for label, own in posterior.items():
        a, b = (value for pauli, value in posterior.items() if pauli != label)
        if min(a, b) < inf:
            maxlog[label] = min(a, b) - min(0, own)
            beliefs[label] = maxlog[label] - correction(abs(a - b)) + correction(abs(own))
    return maxlog, beliefs


def decode(stored, measured):
    schedule, graph, problem = stored["schedule"], stored["graph"], stored["problem"]
    schedule = in_legs(schedule) if stored["version"] == 1 else schedule
    limit, top = 2 ** (stored["formats"]["sum_bits"] - 1) - 1, len(schedule["tables"][0]) - 1
    rows, variables = rows_of(graph["rows"]), range(graph["rows"]["width"])
    split = problem.get("split", {"bases": [0] * len(variables), "parts": []})
    links, basis_of = [pair for pair in split["parts"] if min(pair) >= 0], split["bases"]
    check_bases = [basis_of[row[0]] if row else 0 for row in problem["checks"]["columns"]]
    required, wanted = problem.get("required", [1] * len(measured)), schedule["solutions"]

    sums = {(v, label): 0 for v in variables for label in "XZY"}
    earlier, messages, suspected = dict(sums), {}, set()
    answer, found, lightest = ["I"] * len(variables), [0, 0], [inf, inf]
    gaps, hints = [255, 255], problem.get("hints", {"pairs": []})
    leg = age = 0
    for iteration in itertools.count():
        phase = schedule["phases"][leg]
        priors = [list(three) for three in schedule["priors"][phase]]
        for (word, v), costs in zip(hints["pairs"], schedule.get("hint_costs", []), strict=True):
            value = sum(measured[j] << i for i, j in enumerate(hints["words"][word]) if j >= 0)
            priors[v][0] = min(priors[v][0], costs[value])
        for (a, b), costs in zip(links, schedule["link_costs"], strict=True):
            for end, partner, cost in ((a, b, costs[0]), (b, a, costs[1])):
                priors[end][0] = min(priors[end][0], cost if partner in suspected else inf)
        costs = schedule.get("weights", priors)
        maxlog, beliefs = zip(
            *(beliefs_of(schedule, limit, v, priors[v], sums) for v in variables), strict=True
        )
        decision = ["IXZY"[(own["Z"] < 0) + 2 * (own["X"] < 0)] for own in maxlog]

        again, bits = set(), measure(problem["checks"], decision)
        for basis in (0, 1):
            own = [v for v in variables if basis_of[v] == basis]
            checks = [j for j, each in enumerate(check_bases) if each == basis and required[j]]
            matches = found[basis] < wanted and all(bits[j] == measured[j] for j in checks)
            weight = sum(costs[v]["XZY".index(decision[v])] for v in own if decision[v] != "I")
            if matches and found[basis]:
                rival = [decision[v] if v in own else answer[v] for v in variables]
                old, new = (measure(problem["observables"], each) for each in (answer, rival))
                excess, gap = weight - lightest[basis], gaps[basis]
                other = -excess if excess < 0 else min(gap, excess)
                gaps[basis] = min(255, gap + max(0, -excess) if old == new else other)
            tied = matches and weight == lightest[basis] and own and "tie_weight" in schedule
            better = tied and costly(schedule, rows, decision) < costly(schedule, rows, answer)
            if not found[basis] or (matches and weight < lightest[basis]) or better:
                answer = [decision[v] if v in own else answer[v] for v in variables]
            if matches:
                lightest[basis] = min(lightest[basis], weight)
                settled = not iteration or 0 <= weight <= schedule.get("settled", -1)
                found[basis] = wanted if settled else found[basis] + 1
                again |= set(own) if found[basis] < wanted else set()
        if min(found) == wanted or leg == len(schedule["lengths"]):
            sure = min(1 + min(gaps), 255 - min(iteration // 8, 127)) * (min(found) > 0)
            return [
                *(measure(problem[key], answer) for key in OUTPUTS[:3]),
                min(found) > 0,
                iteration,
                *[sure] * stored.get("confidence", False),
            ]

        totals, quantize = {}, schedule["quantize"][phase]
        subtract = schedule["subtract"] and not (schedule["fresh"][leg] and age == 0)
        for j, row in enumerate(rows):
            carried = {
                (v, label): beliefs[v][label] - subtract * messages.get((j, (v, label)), 0)
                for v, label in row
            }
            table = schedule["tables"][schedule["table_index"][phase][graph["row_classes"][j]]]
            bit = sum(measured[check] for check in graph["sources"]["columns"][j])
            for edge in row:
                others = [value for other, value in carried.items() if other != edge]
                levels = [quantize[min(abs(value), len(quantize) - 1)] for value in others]
                level = min([top, *levels] if schedule["reduce"] == "min" else [top, sum(levels)])
                message = table[level] * (-1) ** (bit + sum(value < 0 for value in others))
                totals[edge] = totals.get(edge, 0) + message
                messages[j, edge] = message * (edge[0] not in again)
        suspected = {v for v, below in enumerate(schedule["suspicion"]) if sums[v, "Z"] < below}
        for slot, total in totals.items():
            total += times(sums[slot], schedule["gamma"][leg][schedule["memory_classes"][slot[0]]])
            total += times(earlier[slot], schedule["echo"][phase])
            sums[slot] = max(-limit, min(limit, total)) * (slot[0] not in again)
        earlier = {(v, label): beliefs[v][label] * (v not in again) for v, label in sums}
        ends = again or age + 1 == schedule["lengths"][leg]
        leg, age = (leg + 1, 0) if ends else (leg, age + 1)
    raise AssertionError("the last leg always returns")


def frames_of(result):
    keys = (
        *OUTPUTS,
        *["confidence"] * (result.confidence is not None),
    )
    return [list(frame) for frame in zip(*(getattr(result, k).tolist() for k in keys), strict=True)]


def hinted_and_confident(seed):
    return with_hints(random_relay_design(seed, solutions=3, confidence=True), seed)


@pytest.mark.parametrize(
    "make", [random_design, random_relay_design, random_searching_design, hinted_and_confident]
)
def test_the_golden_model_follows_the_page(make):
    for seed in range(90):
        design = make(seed)
        stored = json.loads(design_to_text(design))
        syndromes = np.random.default_rng(seed).integers(2, size=(8, len(design.problem.checks)))
        expected = [decode(stored, syndrome) for syndrome in syndromes.tolist()]
        assert frames_of(hwgen_golden.load(design).decode_batch(syndromes)) == expected, seed


@pytest.mark.parametrize("folder", FROZEN, ids=lambda folder: folder.name)
def test_stored_designs_decode_to_their_frozen_bits(folder):
    with (folder / "vectors.csv").open() as file:
        lines = list(csv.DictReader(file))
    syndromes = [list(map(int, line["syndrome"])) for line in lines]
    expected = [
        [
            *(list(map(int, line[key])) for key in OUTPUTS[:3]),
            *(int(line[key]) for key in OUTPUTS[3:]),
        ]
        for line in lines
    ]
    assert len(expected) >= 16
    stored = json.loads((folder / "design.json").read_text())
    assert [decode(stored, syndrome) for syndrome in syndromes] == expected
    for load in (hwgen_golden.load, hwgen.load):
        assert frames_of(load(folder).decode_batch(syndromes)) == expected


@pytest.mark.parametrize("fraction_bits", [-1, 0, 3])
def test_rounding_and_limits_agree_with_fxpmath(fraction_bits):
    formats = Formats(message_bits=4, prior_bits=6, sum_bits=7, fraction_bits=fraction_bits)
    for kind, template in formats.describe().items():
        if kind != "factor":
            limit = getattr(formats, f"{kind}_limit")
            assert template.upper == limit * template.precision
            # Eighths of a step, so that ties and saturation both occur.
            reals = np.arange(8 * limit + 40) / 8 * template.precision
            assert (
                to_fixed(reals, template.precision, 0, limit).tolist()
                == Fxp(reals, like=template).val.tolist()
            )


def test_scaling_agrees_with_fxpmath():
    templates = Formats(message_bits=4, prior_bits=6, sum_bits=7, fraction_bits=0).describe()
    sums = np.arange(-63, 64)
    for sixteenths in FACTORS:
        product = Fxp(sums, like=templates["sum"]) * Fxp(
            abs(sixteenths) / 16, like=templates["factor"]
        )
        floored = Fxp(product.get_val(), signed=True, n_word=8, n_frac=0, rounding="floor")
        assert (
            scale(sums, np.int8(sixteenths)).tolist()
            == (np.sign(sixteenths) * floored.val).tolist()
        )
