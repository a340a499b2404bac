"""Writers of every format, which share no code with the readers. Most are numpy's or scipy's."""

import gzip
import io
import json
import sys

import numpy as np
import scipy.io
import scipy.sparse
import stim

# The [7,4] Hamming code, whose rows are both kinds of check of the Steane code.
HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])
# Shor's code (Nielsen and Chuang, figure 10.11): X and Z differ in shape, so a swap shows.
SHOR_X = np.array([[1] * 6 + [0] * 3, [0] * 3 + [1] * 6])
SHOR_Z = np.array([np.roll([1, 1] + [0] * 7, start) for start in (0, 1, 3, 4, 6, 7)])
FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]


def strings(paulis):
    return ["".join("IXZY"[label] for label in row) for row in paulis]


def labels(texts):
    return np.array([["IXZY".index(letter) for letter in text] for text in texts])


SHOR = strings(SHOR_X) + strings(2 * SHOR_Z)


def table(matrix, separator=" ", entry="{}"):
    return "".join(separator.join(map(entry.format, row)) + "\n" for row in matrix)


def saved(save, *arrays, **keywords):
    """The bytes that `save(file, ...)` writes."""
    stream = io.BytesIO()
    save(stream, *arrays, **keywords)
    return stream.getvalue()


def printed(matrix, show=str):
    with np.printoptions(threshold=sys.maxsize):
        return show(np.asarray(matrix)) + "\n"


def indexed_csv(matrix):
    """As pandas' `to_csv` writes it."""
    header = "," + table([range(matrix.shape[1])], ",")
    return header + table(np.column_stack([np.arange(len(matrix)), matrix]), ",")


def alist(matrix, *, padded=True, quaternary=False):
    """Columns first. The quaternary layout is that of arXiv:2212.10245's files."""
    halves = (matrix.T, matrix)
    degrees = [np.count_nonzero(half, axis=1) for half in halves]

    def lists(half, pick):
        size = np.count_nonzero(half, axis=1).max() * padded
        return [[*pick(row), *[0] * (size - np.count_nonzero(row))] for row in half]

    lines = [matrix.shape[::-1], [degree.max() for degree in degrees], *degrees]
    for half in halves:
        lines += lists(half, lambda row: np.flatnonzero(row) + 1)
    for half in halves[::-1] if quaternary else ():
        lines += lists(half, lambda row: row[row != 0])
    return table(lines)


def supports(matrix, first=0):
    return [(np.flatnonzero(row) + first).tolist() for row in matrix]


def sparse_paulis(paulis, join="*", first=0):
    """The ends of the qubits' range are written out, as I if need be."""
    last = paulis.shape[1] - 1
    return "".join(
        join.join(f"{'IXZY'[p]}{q + first}" for q, p in enumerate(row) if p or q in (0, last))
        + "\n"
        for row in paulis
    )


def _sparse_npz(layout):
    return lambda h: saved(scipy.sparse.save_npz, scipy.sparse.coo_array(h).asformat(layout))


def _csr_parts(name, h):
    keys = ("data", "indices", "indptr", "shape", "format")
    return {f"{name}_{key}": getattr(scipy.sparse.csr_array(h), key) for key in keys}


def _market(h, **keywords):
    return saved(scipy.io.mmwrite, scipy.sparse.coo_array(h), **keywords)


# One binary matrix.
HALVES = {
    "alist": alist,
    "rows-first.alist": lambda h: alist(h.T, padded=False),
    "mtx": _market,
    "pattern.mtx": lambda h: _market(h, field="pattern"),
    "array.mtx": lambda h: saved(scipy.io.mmwrite, h.astype(float)),
    "mtx.gz": lambda h: gzip.compress(_market(h), mtime=0),
    "npy": lambda h: saved(np.save, h),
    "fortran.npy": lambda h: saved(np.save, np.asfortranarray(h, ">f4")),
    "npz": lambda h: saved(np.savez_compressed, anything=h.astype(bool)),
    **{f"{layout}.npz": _sparse_npz(layout) for layout in ("csr", "csc", "coo", "bsr", "dia")},
    "txt": table,
    "savetxt.txt": lambda h: saved(np.savetxt, h, header="made by a script"),
    "csv": lambda h: table(h, ","),
    "pandas.csv": indexed_csv,
    "bits.txt": lambda h: table(h, ""),
    "print.txt": printed,
    "repr.txt": lambda h: printed(h.astype(bool), repr),
    "json": lambda h: json.dumps(h.tolist()),
}
# Both matrices of a CSS code.
PAIRS = {
    "named.npz": lambda x, z: saved(np.savez, hz=z, hx=x, lx=x[:1], d=3),
    "unnamed.npz": lambda x, z: saved(np.savez, x, z),
    "parts.npz": lambda x, z: saved(np.savez, **_csr_parts("hx", x), **_csr_parts("hz", z)),
    "matrices.json": lambda x, z: json.dumps({"Hz": z.tolist(), "Hx": x.tolist()}, indent=1),
    "bits.json": lambda x, z: json.dumps(
        {"H_X": table(x, "").split(), "H_Z": table(z, "").split()}
    ),
    "supports.json": lambda x, z: json.dumps(
        {"n": x.shape[1], "checks": {"X": supports(x), "Z": supports(z)}}
    ),
    "blocks.txt": lambda x, z: table(x) + "\n" + table(z),
    "printed.txt": lambda x, z: printed(x.astype(float)) + printed(z.astype(float)),
    "headings.txt": lambda x, z: f"Hz:\n{table(z)}Hx:\n{table(x)}",
}


def _symplectic(paulis):
    return np.hstack([paulis & 1, paulis >> 1])


def _barred(paulis):
    halves = (table(half).splitlines() for half in (paulis & 1, paulis >> 1))
    return "".join(f"{x} | {z}\n" for x, z in zip(*halves, strict=True))


# Any code, with the options that it needs.
WHOLES = {
    "quaternary.alist": (lambda p: alist(p, quaternary=True), {}),
    "quaternary-rows.alist": (lambda p: alist(p.T, padded=False, quaternary=True), {}),
    "paulis.txt": (lambda p: "\n".join(strings(p)), {}),
    "stim.txt": (lambda p: "\n".join(str(stim.PauliString(row)) for row in strings(p)), {}),
    "letters.csv": (lambda p: table(strings(p), ",").lower(), {}),
    "sparse.txt": (sparse_paulis, {}),
    "sparse-from-1.txt": (lambda p: sparse_paulis(p, " ", 1), {"format": "one-based"}),
    "paulis.json": (lambda p: json.dumps({"stabilizers": strings(p)}), {}),
    "symplectic.txt": (lambda p: table(_symplectic(p)), {"format": "symplectic"}),
    "symplectic.npy": (lambda p: saved(np.save, _symplectic(p)), {"format": "symplectic"}),
    "barred.txt": (_barred, {}),
    "complex.mtx": (lambda p: _market((p & 1) + 1j * (p >> 1), symmetry="general"), {}),
    "labels.csv": (lambda p: indexed_csv(np.array([0, 1, 3, 2])[p]), {"labels": "XYZ"}),
}


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def every_file(paulis):
    """(kind, contents of its files, options) for a code. A CSS code has its X rows first."""
    for kind, (writer, options) in WHOLES.items():
        yield kind, [writer(paulis)], options
    x, z = (paulis[(paulis == label).any(axis=1)] // label for label in (1, 2))
    if len(x) and len(z) and np.array_equal(np.vstack([x, 2 * z]), paulis):
        for kind, writer in PAIRS.items():
            yield kind, [writer(x, z)], {}
        for kind, writer in HALVES.items():
            yield kind, [writer(x), writer(z)], {}
