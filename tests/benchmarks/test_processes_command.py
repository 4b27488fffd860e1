import re
import sys

import pytest

from benchmarks import processes


@pytest.mark.parametrize("table", processes.TABLES)
def test_each_table_is_written_into_the_page(table, tmp_path, monkeypatch):
    if table == "commands":
        pytest.importorskip("piqp")
    if table == "busy" and sys.platform != "linux":
        pytest.skip("it needs Linux")
    for name in ("FIRST", "BUSY"):
        monkeypatch.setattr(processes, name, ["dense-game"])
    page = tmp_path / "page.md"
    page.write_text(f"<!-- {table}: generated -->\n<!-- {table}: end -->\n")
    processes.main(["--only", table, "--small", "--repeat", "1", "--page", str(page)])
    assert re.search(r"\| dense game, 1000×1000 \| -?[\d.]+ m?s \|", page.read_text("utf-8"))
