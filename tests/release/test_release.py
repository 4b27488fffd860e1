"""What was written against release 0.1.0 still works: its manual, its examples and its files."""

import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pommel as pm
from tests.release.problems import CALLS
from tests.test_docs import BLOCK, ROOT, run_blocks
from tests.test_examples import SMALL

HERE = Path(__file__).parent
_, *PARTS = re.split(r"^## (\S+)$", (HERE / "programs.txt").read_text("utf-8"), flags=re.MULTILINE)
PROGRAMS = dict(zip(PARTS[::2], map(BLOCK.findall, PARTS[1::2]), strict=True))

pytestmark = pytest.mark.filterwarnings("error::pommel.ConvergenceWarning")


def outdated(name):
    """The blocks of a file up to the last one that has changed. Other tests run the rest."""
    today = (ROOT / name).read_text("utf-8") if (ROOT / name).exists() else ""
    changed = [i for i, (_, code) in enumerate(PROGRAMS[name]) if code not in today]
    return PROGRAMS[name][: max(changed, default=-1) + 1]


def test_the_frozen_copy_is_whole():
    assert (len(PROGRAMS), sum(map(len, PROGRAMS.values()))) == (26, 54)


@pytest.mark.parametrize("name", list(filter(outdated, PROGRAMS)))
def test_a_program_that_has_since_been_rewritten(name, tmp_path, monkeypatch):
    if name.endswith(".md"):
        run_blocks(outdated(name), name, tmp_path, monkeypatch)
        return
    script = {"__name__": "example", "__file__": str(ROOT / name)}
    exec(PROGRAMS[name][0][1], script)
    result, figure = script["main"](SMALL[Path(name).stem])
    plt.close(figure)
    assert result.converged


@pytest.mark.parametrize("name", CALLS)
def test_a_checkpoint_opens_and_resumes_where_it_stopped(name, tmp_path):
    path = shutil.copy(HERE / "checkpoints" / f"{name}.npz", tmp_path)
    old = pm.load(path)
    assert old.converged and old.history[-1].iterations == old.iterations
    answer = CALLS[name](checkpoint=path, rtol=1e-8)
    new = getattr(answer, "result", answer)
    assert new.converged
    # The first proof moves a point onto its constraints, which the release met only nearly.
    assert new.history[0].value == pytest.approx(old.value, rel=1e-5 if name == "program" else 1e-9)
    assert new.history[0].epsilon <= 2 * old.epsilon + 1e-12
    assert max(old.lower, new.lower) <= min(old.upper, new.upper) or name == "nash"


def test_a_saved_result_opens_with_its_ray():
    old = pm.load(HERE / "infeasible.npz")  # of x ≥ 1 and x ≤ 0
    assert old.status == "infeasible"
    assert old.ray[0] == pytest.approx(-old.ray[1]) and old.ray[0] < 0
