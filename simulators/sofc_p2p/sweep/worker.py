"""Running one case on a Dask worker, from nothing but what the client has sent."""

import json
import os
import pickle
import warnings
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sofc_p2p.core.errors import InputError, SimulationError
from sofc_p2p.devices import register
from sofc_p2p.results import open_results
from sofc_p2p.settings.study_file import INPUT_FILE_KEYS, change_paths
from sofc_p2p.study.runner import run_study
from sofc_p2p.sweep.cases import code_digest

Outcome = dict[str, Any]
"""Either `figures`, `currency` and `warnings`, or an `error`."""


def run_case(
    study_json: str,
    content_by_path: dict[str, bytes],
    client_code: str,
    extend: bytes | None = None,
    kinds: Sequence[bytes] = (),
) -> Outcome:
    if client_code != code_digest():
        return {"error": "the worker has another release of mosaik-sofc-p2p; install the client's there"}
    with TemporaryDirectory(prefix="sofc-p2p-") as folder:

        def here(clients_path: str) -> str:
            # The client's folders are mirrored, since homes can be named after them.
            return os.path.join(folder, *clients_path.replace("\\", "/").replace(":/", "/").split("/"))

        try:
            for path, content in content_by_path.items():
                Path(here(path)).parent.mkdir(parents=True, exist_ok=True)
                Path(here(path)).write_bytes(content)
            study = json.loads(study_json)
            change_paths(study, INPUT_FILE_KEYS, here)
            warnings.filterwarnings("ignore", "the market did not converge")  # the outcome's warnings say so
            extension = pickle.loads(extend) if extend else None
            # After `extend`, whose imports may register an older kind of the same name.
            for kind in kinds:
                register(pickle.loads(kind))
            results = open_results(
                run_study(study, out=Path(folder, "case.h5"), extend=extension, progress=False)
            )
            return {
                "figures": results.figures_as_dict(),
                "currency": results.currency,
                "warnings": " ".join(results.warnings).replace(folder, ""),
            }
        except (InputError, SimulationError) as error:
            return {"error": str(error).replace(folder, "")}
