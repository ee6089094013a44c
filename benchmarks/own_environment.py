"""A virtual environment for a rival that cannot, or need not, be installed beside this package."""

import subprocess
import venv


def python_with(folder, *requirements):
    """The interpreter of the environment in `folder`, which is made if it is not there."""
    python = folder / "bin" / "python"
    if not python.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *requirements], check=True)
    return python
