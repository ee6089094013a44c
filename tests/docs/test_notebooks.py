"""docs/notebooks.md, and what goes wrong in a notebook, in a real kernel."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

from tests.pages import BLOCK

PAGE = Path(__file__).parents[2] / "docs" / "notebooks.md"

PLAIN_WORLD = """
with mosaik.World({}, skip_greetings=True, configure_logging=False) as world:
    sofc_p2p.add_community(world)
"""
OWN_SOURCE = """
async with mosaik.AsyncWorld(sofc_p2p.SIM_CONFIG, skip_greetings=True, configure_logging=False) as world:
    community = await sofc_p2p.add_community(world, out="own.h5")
    [load] = await (await world.start("Demand")).Home.create(1)
    world.connect(load, community.homes["house2"].inputs, "P_load[MW]")
    await world.run(community.until)

import h5py
with h5py.File("own.h5") as own, h5py.File("results/mine.h5") as plain:
    added_kw = own["with_p2p/demand_kw"][:] - plain["with_p2p/demand_kw"][:]
    print(abs(added_kw[:, 1] - plain["with_p2p/demand_kw"][:, 0]).max() < 1e-12, own.attrs["complete"])
"""


def test_the_page_and_both_kinds_of_world_in_a_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    sources = [text for _, _, text in BLOCK.findall(PAGE.read_text(encoding="utf-8"))]
    cells = [nbformat.v4.new_code_cell(text) for text in (*sources, OWN_SOURCE, PLAIN_WORLD)]
    cells[-1].metadata["tags"] = ["raises-exception"]
    notebook = nbformat.v4.new_notebook(cells=cells)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}}).execute()

    summary, figure, _, own_summary, own_source, plain_world = (cell.outputs for cell in notebook.cells)
    assert "8 homes" in summary[-1].data["text/plain"]
    assert {"image/png", "image/svg+xml"} & figure[-1].data.keys()
    assert "6 homes" in own_summary[-1].data["text/plain"]
    assert own_source[-1].text == "True 1\n"
    assert (plain_world[-1].ename, "mosaik.AsyncWorld" in plain_world[-1].evalue) == ("InputError", True)
