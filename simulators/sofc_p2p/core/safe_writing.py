"""Writing a file so that it is either whole or not there."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sofc_p2p.core.interrupts import unwinding_on_sigterm


@contextmanager
def replacing(final: Path) -> Iterator[Path]:
    """A path to write, which takes the place of `final` only once it is whole."""
    draft = final.with_name(f".{secrets.token_hex(4)}{final.suffix}")
    with unwinding_on_sigterm():
        try:
            yield draft
            os.replace(draft, final)
        finally:
            draft.unlink(missing_ok=True)
