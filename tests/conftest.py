from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """Third-party data, which lies beside the checkout and is never committed."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the third-party data in ../shared is not available")
    return folder
