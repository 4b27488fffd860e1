import pytest

from benchmarks.papers import lan_ouyang
from benchmarks.papers.__main__ import main


def test_the_command_prints_the_chosen_rows_as_markdown(capsys):
    main(["--paper", "tseng", "--table", "1", "--rows", "1"])
    header, _, row = (line for line in capsys.readouterr().out.splitlines() if line.startswith("|"))
    cells = dict(zip(header.split(" | "), row.split(" | "), strict=True))
    assert int(cells["auto"]) < int(cells["Alg1"])
    assert int(cells["Alg4"]) % 5 == 0


def test_an_unknown_table_is_refused(capsys):
    with pytest.raises(SystemExit):
        main(["--paper", "lan-ouyang", "--table", "9"])
    assert "figure-4.1" in capsys.readouterr().err


def test_sliding_takes_the_paper_s_36_inner_steps_at_a_ratio_of_1024(tmp_path):
    settings = {"n": 300, "m": 16, "log2_ratio": 10}
    cells = lan_ouyang.portfolio(**settings)
    assert cells["∇h"] == 36 * cells["∇f"] - 1
    lan_ouyang.draw([settings | cells], tmp_path / "figure.png")
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
