from pathlib import Path

import pytest
from hypothesis import settings

from sofc_p2p import run_study
from sofc_p2p.devices import registry

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the third-party data in ../shared, which is not distributed")
    return folder


@pytest.fixture
def earlier(tmp_path):
    """An earlier result, which must come through the test unchanged and stay the only complete file."""
    path = run_study(out=tmp_path / "run.h5")
    before = path.read_bytes()
    yield path
    assert path.read_bytes() == before
    assert list(tmp_path.glob("*.h5")) == [path]


@pytest.fixture(autouse=True)
def _forget_own_devices(monkeypatch):
    """A kind that one test registers must not be known to the next."""
    monkeypatch.setattr(registry, "_own_kinds", dict(registry._own_kinds))
