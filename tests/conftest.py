from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder beside the checkout that holds the public data sets, in `data`."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public data sets are not beside the checkout")
    return folder
