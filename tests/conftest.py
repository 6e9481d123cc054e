from pathlib import Path

import pytest
from hypothesis import settings

import fastsparse

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def example():
    """Read a bundled spec by name."""
    return lambda name: fastsparse.read_spec(Path(fastsparse.__file__).parent / "examples" / f"{name}.toml")


@pytest.fixture(scope="session")
def published():
    """Read a paper's layout by the name of its spec."""
    return lambda name: fastsparse.read_layout(Path(__file__).parent / "published" / f"{name}.csv")
