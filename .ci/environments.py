"""What CI's short runs need: python .ci/environments.py lowest|newest|patched

`lowest` prints pip constraints that hold each declared dependency at its lower bound. `newest` prints the
path of the newest Python on this machine that is newer than this one, or nothing. `patched` prints the
versions of mosaik that get the speed patches.
"""

import configparser
import os
import re
import subprocess
import sys
from pathlib import Path


def lowest():
    setup = configparser.ConfigParser()
    setup.read(Path(__file__).parents[1] / "setup.cfg")
    declared = [setup["options"]["install_requires"], *setup["options.extras_require"].values()]
    bounds = re.findall(r"^([\w-]+)(?:\[\w+\])?>=([\d.]+)", "\n".join(declared), re.MULTILINE)
    return "\n".join(f"{name}=={version}" for name, version in dict(bounds).items())


def newest():
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    named = [
        (re.fullmatch(r"python3\.(\d+)", path.name), path)
        for each in folders
        for path in each.glob("python3.*")
    ]
    for minor, path in sorted(((int(match[1]), path) for match, path in named if match), reverse=True):
        # A shim can be there without the Python that it stands for.
        if (
            minor > sys.version_info.minor
            and not subprocess.run([path, "-m", "ensurepip", "--version"], capture_output=True).returncode
        ):
            return path
    return ""


def patched():
    from sofc_p2p.cosim.speed_patches import TESTED_VERSIONS

    return " ".join(TESTED_VERSIONS)


if __name__ == "__main__":
    print({"lowest": lowest, "newest": newest, "patched": patched}[sys.argv[1]]())
