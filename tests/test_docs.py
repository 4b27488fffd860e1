"""Every `python` and `bash` block of the README and the manual runs, page by page."""

import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pommel.solver.run import Run

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def runs(page):
    return any(language in ("python", "bash") for language, _ in blocks(page))


def run_blocks(found, name, folder, monkeypatch):
    shutil.copytree(ROOT / "examples", folder / "examples")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    namespace = {"__name__": "__main__"}
    for language, code in found:
        if language == "python":
            exec(compile(code, name, "exec"), namespace)
        elif language == "bash":
            done = subprocess.run(["bash", "-euc", code], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr


@pytest.mark.filterwarnings("error::pommel.ConvergenceWarning")
@pytest.mark.parametrize("page", list(filter(runs, PAGES)), ids=lambda page: page.stem)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    run_blocks(blocks(page), str(page), tmp_path, monkeypatch)


def test_every_recipe_ends_with_a_proved_gap(tmp_path, monkeypatch):
    results, go = [], Run.go

    def recorded(run, *arguments):
        results.append(go(run, *arguments))
        return results[-1]

    monkeypatch.setattr(Run, "go", recorded)
    found = blocks(ROOT / "docs" / "recipes.md")
    run_blocks(found, "recipes.md", tmp_path, monkeypatch)
    assert len(results) >= len(found) - 1
    assert all(result.converged and math.isfinite(result.gap) for result in results)


def test_the_readme_shows_its_examples_real_output(capsys):
    found = blocks(ROOT / "README.md")
    place = next(i for i, (language, _) in enumerate(found) if language == "python")
    exec(found[place][1], {})
    assert capsys.readouterr().out == found[place + 1][1]
