"""Results survive a file exactly, and nothing but a sound file is read."""

import dataclasses
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import pommel as pm

FIXTURE = Path(__file__).with_name("version1.npz")


def fused():
    """½‖x − (0, 0, 3)‖² + ‖Dx‖₁, which is 2.25 at (0.5, 0.5, 2). The fixture is a run of it."""
    return pm.Minimize(pm.SquaredL2([0, 0, 3]) + pm.L1().of([[-1, 1, 0], [0, -1, 1]]))


def assert_same(first, second):
    np.testing.assert_equal(dataclasses.asdict(first), dataclasses.asdict(second))


def rewritten(path, compression=zipfile.ZIP_STORED, **changes):
    """The fixture with some members or header entries replaced."""
    with zipfile.ZipFile(FIXTURE) as old, zipfile.ZipFile(path, "w", compression) as new:
        header = json.loads(old.read("header.json")) | changes.pop("header", {})
        new.writestr("header.json", json.dumps(header))
        for name in header["arrays"]:
            new.writestr(f"{name}.npy", changes.get(name) or old.read(f"{name}.npy"))
    return path


RUNS = {
    "composed": lambda: pm.solve(fused()),
    "one block": lambda: pm.minimize(pm.SquaredL2(np.eye(2)) + pm.L1()),
    "infinite gap": lambda: pm.minimize(
        pm.Smooth(lambda x: np.exp(x).sum(), np.exp), 2, max_iter=2
    ),
    "hidden multipliers": lambda: pm.solve(
        pm.Saddle(np.eye(3), pm.Simplex() + pm.L1().of([[1, -2, 0]]), pm.Simplex()), max_iter=30
    ),
    "ray": lambda: dataclasses.replace(pm.solve(fused()), ray=np.ones(3), value=np.nan),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_result_comes_back_bit_for_bit(name, tmp_path):
    result = RUNS[name]()
    result.save(tmp_path / "result")
    loaded = pm.load(str(tmp_path / "result"))
    assert_same(loaded, result)
    assert loaded.status is result.status and loaded.x.flags.writeable
    assert [path.name for path in tmp_path.iterdir()] == ["result"]


def test_numpy_and_a_strict_json_reader_open_it(tmp_path):
    result = RUNS["infinite gap"]()
    result.save(tmp_path / "result.npz")
    with np.load(tmp_path / "result.npz", allow_pickle=False) as archive:
        np.testing.assert_array_equal(archive["x"], result.x)
        header = json.loads(archive["header.json"], parse_constant=pytest.fail)
    assert (header["version"], header["lower"]) == (1, "-inf")


def test_version_1_still_loads_and_resumes(tmp_path):
    old = pm.load(FIXTURE)
    assert old.converged and old.lower <= 2.25 <= old.upper and old.gap < 1e-5
    np.testing.assert_allclose(old.x, [0.5, 0.5, 2], atol=1e-2)
    assert old.history[-1].iterations == old.iterations > 0
    (tmp_path / "copy").write_bytes(FIXTURE.read_bytes())
    resumed = pm.solve(fused(), checkpoint=tmp_path / "copy")
    assert resumed.converged and resumed.iterations == 0


def test_damage_is_refused_or_harmless(tmp_path):
    sound, original, path = FIXTURE.read_bytes(), pm.load(FIXTURE), tmp_path / "damaged"
    refused = 0
    for place in range(0, len(sound), 3):
        path.write_bytes(
            sound[:place] + bytes([sound[place] ^ 1 << place % 8]) + sound[place + 1 :]
        )
        try:
            assert_same(pm.load(path), original)  # a date in the archive's directory, say
        except pm.InputError:
            refused += 1
    assert refused > 0.7 * len(sound) / 3
    for length in range(0, len(sound), 97):
        path.write_bytes(sound[:length])
        with pytest.raises(pm.InputError, match="damaged"):
            pm.load(path)


def test_pickles_and_false_sizes_are_refused(tmp_path):
    pickled, huge = io.BytesIO(), io.BytesIO()
    np.save(pickled, np.array([{}]), allow_pickle=True)
    description = {"descr": "<f8", "fortran_order": False, "shape": (10**13,)}
    np.lib.format.write_array_header_1_0(huge, description)
    assert pm.load(rewritten(tmp_path / "a")).converged
    for path in (
        rewritten(tmp_path / "b", x=pickled.getvalue()),
        rewritten(tmp_path / "c", x=huge.getvalue()),
        rewritten(tmp_path / "d", zipfile.ZIP_DEFLATED),
        rewritten(tmp_path / "e", header={"format": "other"}),
    ):
        with pytest.raises(pm.InputError, match="damaged"):
            pm.load(path)


def test_a_later_version_asks_for_an_upgrade(tmp_path):
    with pytest.raises(pm.InputError, match=r"version 2.*upgrade"):
        pm.load(rewritten(tmp_path / "later", header={"version": 2}))


@pytest.mark.parametrize("path", ["absent", ".", 3, None])
def test_what_is_no_file_is_refused(path):
    with pytest.raises(pm.InputError, match="path"):
        pm.load(path)
