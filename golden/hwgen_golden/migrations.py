"""What earlier versions of `design.json` and `results.json` hold, in today's form.

tests/stored/ has a file of each version. Nothing else in hwgen knows of them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from . import limits
from .documents import entry, numbers, reading
from .errors import require
from .paulis import Ints, between
from .problem import Problem
from .readout import Readout
from .rounds.readouts import readout_of
from .schedule import Schedule
from .stream import Axis

Json = dict[str, Any]
FIRST_SHARE = 0.3
"""Of a typical prior: what the edges of a new round send, in a stream of the earlier rule."""
_PHASED = ("priors", "quantize", "table_index", "echo")


class Pooled(NamedTuple):
    """A row for each iteration: that of iteration t is `distinct[which[t]]`."""

    distinct: Ints
    which: Ints


def _pooled(parent: Json, key: str) -> Pooled:
    body = entry(parent, key, dict)
    with reading(key):
        distinct, which = numbers(body, "distinct"), numbers(body, "steps")
        require(
            distinct.ndim > 1 and which.dtype.kind == "i" and between(which, 0, len(distinct) - 1),
            "steps names an entry that is not there",
        )
        limits.within(which.size * distinct[0].size, 3 * limits.SCHEDULE_ENTRIES, "entries")
        return Pooled(distinct, which)


def from_iterations(*, fresh: Ints, **entries: Any) -> Schedule:
    """The inverse of `Schedule.by_iteration`, in the fewest legs. Arrays may come `Pooled`."""
    count, pools = len(fresh), {}
    for name in (*_PHASED, "gamma"):
        given = entries.pop(name)
        values, which = given if isinstance(given, Pooled) else (given, np.arange(len(given)))
        require(
            which.shape == (count + (name == "priors"),) and count and np.size(values),
            f"{name} does not have a row for each of the {count} iterations",
        )
        distinct, place = np.unique(values, axis=0, return_inverse=True)
        # The last decision needs priors alone, so it keeps the other values.
        pools[name] = Pooled(distinct, place.ravel()[np.append(which, which[-1])[: count + 1]])
    gammas, memories = pools.pop("gamma")
    require(gammas.ndim == 2, "gamma must have a value for each variable")
    choices = np.column_stack([pool.which for pool in pools.values()])
    choices, phases = np.unique(choices, axis=0, return_inverse=True)
    phases, fresh = phases.ravel(), np.asarray(fresh, np.bool_)
    changed = (np.diff(phases, prepend=-1) != 0) | (np.diff(memories, prepend=-1) != 0)
    starts = np.flatnonzero(changed[:-1] | fresh)
    gamma, classes = np.unique(gammas, axis=1, return_inverse=True)
    return Schedule(
        lengths=np.diff(starts, append=count),
        fresh=fresh[starts],
        phases=phases[np.append(starts, count)],
        gamma=gamma[memories[starts]],
        memory_classes=classes.ravel(),
        **{name: pools[name].distinct[choices[:, i]] for i, name in enumerate(pools)},
        **entries,
    )


def schedule_of_version_1(body: Json) -> Schedule:
    """It has no legs or phases, but a row of values for each iteration."""
    flat = {key: numbers(body, key) for key in ("fresh", "echo")}
    require(all(values.ndim == 1 for values in flat.values()), "fresh or echo is misshapen")
    plain = ("reduce", "subtract", "possible", "correction", "tables")
    pooled = ("priors", "quantize", "table_index", "gamma")
    entries: Json = {key: entry(body, key) for key in plain}
    entries |= {key: _pooled(body, key) for key in pooled}
    return from_iterations(**flat, **entries)


def readout_with_sweep_bits(version: int, problem: Problem) -> Readout | None:
    """Version 2 left a circuit's sweep bits out, as if they were all 0. None if nothing lacks."""
    lacks = version < 3 and "sweep[" in (problem.circuit or "").lower()
    return readout_of(problem) if lacks else None


def is_of_earlier_rule(document: Json) -> bool:
    """Up to version 2, each window of a stream started from nothing and iterated all its rounds."""
    return "stream" in document and document["version"] < 3


def todays_axis(body: Json) -> Json:
    """The earlier rule had one more kind of round, for the newest of an open window."""
    if "period" in body:
        return body
    rows = {key: entry(body, key, list)[:-1] for key in ("probabilities", "present")}
    return body | rows | {"period": 1, "reach": 1}


def todays_stream(body: Json, axis: Axis) -> Json:
    """The same window and priors under the local rule."""
    priors, window = numbers(body, "priors"), entry(body, "window", int)
    require(priors.shape[1:] == axis.probabilities.shape[1:], "priors is misshapen")
    require(len(priors) == len(axis.present) + 1, "priors must have a row for each kind of round")
    usual = np.abs(priors[:-1][axis.probabilities > 0])
    return body | {
        "priors": priors[:-1],
        "checked": min(entry(body, "checked", int), window - axis.lead),
        "first": round(FIRST_SHARE * np.median(usual)) if usual.size else 0,
        "fold": 1,
    }


def todays_results(body: Json) -> Json:
    """Version 1 has only the sums of its runs, whose seeds are unknown."""
    if body["version"] == 1:
        points = entry(body, "fer", list)
        runs = [{"seed": None} | point for point in points if isinstance(point, dict)]
        body = body | {"runs": runs}
    return {"light_errors": {}, "comparison": {}, "earlier_rule": []} | body
