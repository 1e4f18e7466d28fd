from pathlib import Path

import pytest

SLOW = (
    "engines/calibration/test_american_quotes.py",
    "engines/calibration/test_known_fits.py",
    "engines/leverage",
    "engines/test_audit.py",
    "experiments/commands/test_history.py",
    "experiments/jobs",
    "experiments/studies",
    "experiments/test_factors_and_terms.py",
    "experiments/tracking/test_other_databases.py",
    "experiments/tracking/test_passwords.py",
    "experiments/tracking/test_relocation.py",
    "experiments/tracking/test_server.py",
    "test_docs.py",
    "test_examples.py",
)
"""Files and folders whose tests start processes or make many large solves."""


def pytest_collection_modifyitems(items):
    for item in items:
        if any(item.path.is_relative_to(Path(__file__).parent / name) for name in SLOW):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def shared():
    """Third-party data, which lies beside the checkout and is never committed."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the third-party data in ../shared is not available")
    return folder
