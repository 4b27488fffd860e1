from tests.formats.fuzzing import try_readers


def test_damaged_files_give_a_result_or_an_input_error():
    taken = [bool(try_readers(seed)) for seed in range(2000)]
    assert 200 < sum(taken) < 1800  # the damage is neither always fatal nor always harmless
