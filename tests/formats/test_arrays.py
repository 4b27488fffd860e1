"""Binary and Matrix Market files, and the limits on size."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from pommel._base.errors import InputError
from pommel.formats import limits
from pommel.formats.game import read_game
from pommel.formats.source import Source, read_source
from pommel.formats.tables.table import Reading

MATRIX = np.array([[1.0, 0, -3], [0, 5, 0]])
MARKET = "%%MatrixMarket matrix coordinate real general\n% remark\n"


def saved(save, *arguments, **options):
    buffer = io.BytesIO()
    save(buffer, *arguments, **options)
    return buffer.getvalue()


def read(data):
    payoff = read_game(Source("m", data), Reading()).payoff
    return payoff.toarray() if scipy.sparse.issparse(payoff) else payoff


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(f"{name}.npy", data)
    return buffer.getvalue()


def market(kind, *entries):
    lines = [f"%%MatrixMarket matrix coordinate {kind}", f"2 2 {len(entries)}", *entries]
    return "\n".join(lines).encode()


def csr(shape=(2, 2), indices=(0, 1), indptr=(0, 1, 2)):
    parts = {"data": np.ones(len(indices)), "indices": np.array(indices, int), "indptr": indptr}
    return saved(np.savez, format="csr", shape=shape, **parts)


@pytest.mark.parametrize(
    "data",
    [
        saved(np.save, MATRIX),
        saved(np.save, np.asfortranarray(MATRIX, ">i2")),
        saved(np.savez_compressed, payoff=MATRIX),
        *(
            saved(scipy.sparse.save_npz, scipy.sparse.coo_array(MATRIX).asformat(form))
            for form in ("csr", "csc", "coo", "bsr", "dia")
        ),
        saved(scipy.io.mmwrite, MATRIX),
        saved(scipy.io.mmwrite, scipy.sparse.coo_array(MATRIX.astype(int))),
        (MARKET + "2 3 3\r\n1 1 1\r\n  1 3 -3.0E+0 \r\n2 2 5").encode("utf-16"),
    ],
    ids=lambda data: str(len(data)),
)
def test_formats(data):
    assert np.array_equal(read(data), MATRIX)


@pytest.mark.parametrize(
    ("data", "matrix"),
    [
        (market("real general", "1 1 +1.5", "2 2 -2.5D+01"), [[1.5, 0], [0, -25]]),
        (market("real symmetric", "1 1 1d-1", "1 2 +.5e+1"), [[0.1, 5], [5, 0]]),
        (market("integer general", "1 2 +" + "9" * 20), [[0, 1e20], [0, 0]]),
        (market("unsigned-integer skew-symmetric", "2 1 3"), [[0, -3], [3, 0]]),
        (market("pattern symmetric", "2 1", "2 2"), [[0, 1], [1, 1]]),
        (market("real symmetric"), [[0, 0], [0, 0]]),
        (b"%%MatrixMarket matrix array real symmetric\n2 2\n+1\n\n2D0\n3", [[1, 2], [2, 3]]),
    ],
)
def test_spellings_in_matrix_market(data, matrix):
    assert read(data).tolist() == matrix


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_member_cannot_outgrow_its_declared_size(method):
    def packed(padding):
        buffer, array = io.BytesIO(), saved(np.save, MATRIX)
        with zipfile.ZipFile(buffer, "w", method) as archive:
            archive.writestr("a.npy", array + bytes(padding))
            archive.getinfo("a.npy").file_size = len(array)
        return buffer.getvalue()

    assert np.array_equal(read(packed(0)), MATRIX)
    data = packed(30_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"more than the \d+ bytes|Bad CRC"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 15e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("convert", [np.array, scipy.sparse.coo_array])
def test_skew_symmetric_matrix_market(convert):
    matrix = np.array([[0.0, 1, -2], [-1, 0, 3], [2, -3, 0]])
    data = saved(scipy.io.mmwrite, convert(matrix), symmetry="skew-symmetric")
    assert np.array_equal(read(data), matrix)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (saved(np.save, np.array([[{}]])), "pickled objects"),
        (saved(np.savez, format="csr", shape=(1, 1), data=np.array([{}])), "pickled objects"),
        (saved(np.save, MATRIX * 1j), "not real numbers"),
        (saved(np.save, np.ones(3)), "not a matrix"),
        (saved(np.save, np.ones((0, 3))), "not a matrix"),
        (saved(np.save, np.array([[1, np.nan]])), "row 1, column 2"),
        (saved(scipy.sparse.save_npz, scipy.sparse.csr_array([[0, np.inf]])), "row 1, column 2"),
        (saved(np.savez, a=MATRIX, b=MATRIX), "2 arrays"),
        (npy_header((10**6, 10**6)), "too large"),
        (npy_header((10**4, 10**4)), "cut short"),
        (zipped(data=npy_header((10**4, 10**4))), "cut short"),
        (csr(shape=(2, 10**10)), "too large"),
        (csr(indices=(0, 7)), "not a readable"),
        (csr(indices=(), indptr=(0, 9, 0)), "pointers decrease|not a readable"),
        ((MARKET + "2 2 1\n1 1 1,5\n").encode(), "row 4"),
        ((MARKET + "2 2 1\n1 1 1\n2 2 1\n").encode(), "row 5"),
        (("title\n" + MARKET + "2 2 1\n1 1 1\n").encode(), "not a readable"),
        ((MARKET + "2 2 1\n3 1 1\n").encode(), "not a readable"),
        ((MARKET + "9999999999 2 1\n1 1 1\n").encode(), "too large"),
        ((MARKET + "99999 99999 400000000\n1 1 1\n").encode(), "cut short"),
        (b"%%MatrixMarket matrix array real general\n20000 20000\n1\n", "cut short"),
        (b"%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n", "cut short"),
        (b"%%MatrixMarket matrix array real symmetric\n2 2\n1\n\n\n2\n\n", "cut short"),
        (b"%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n", "cut short"),
        (market("real skew-symmetric", "2 2 5", "2 1 3"), r"diagonal, but not at \(2, 2\)"),
        (market("real symmetric", "1 2 3", "2 1 3"), r"both \(2, 1\) and \(1, 2\)"),
        (market("unsigned-integer general", "1 1 1.5"), "row 3"),
        (market("real general", "1 1 1e999"), "not a finite number"),
        (b"%%MatrixMarket matrix array complex general\n1 1\n1 2\n", "complex"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_allocate_next_to_nothing(data, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_the_limit_holds_after_decompression(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    path = tmp_path / "game.gz"
    path.write_bytes(gzip.compress(b"0," * 4000 + b"0"))
    assert len(read_source(path).data) == 8001
    path.write_bytes(path.read_bytes() * 2)
    with pytest.raises(InputError, match=r"too large.*unpacked.*10,000"):
        read_source(path)
    with pytest.raises(InputError, match=r"too large.*unpacked.*10,000"):
        read(saved(np.savez_compressed, np.zeros((40, 40))))


@pytest.mark.parametrize("limit", ["TABLE_CELLS", "TABLE_SIDE"])
@pytest.mark.parametrize("text", [b"1,2\n" * 200, b"1," * 200 + b"1", b"1 " * 200])
def test_limits_on_tables(limit, text, monkeypatch):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(InputError, match="too large"):
        read(text)
