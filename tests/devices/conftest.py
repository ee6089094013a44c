import pytest

from sofc_p2p.devices import register, registry
from tests.devices.kinds import OWN_KINDS


@pytest.fixture(autouse=True, scope="module")
def _sample_kinds():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_own_kinds", {})
        for kind in OWN_KINDS:
            register(kind)
        yield
