"""The docs' commands and snippets run, their links lead somewhere, and their tables match the code."""

import inspect
import re
import runpy
import shutil
from pathlib import Path

import pytest

import sofc_p2p
from sofc_p2p import devices
from tests.pages import BLOCK, run_page

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_page_shows_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    run_page(page, capsys)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "results" / "README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_reference_tables_are_up_to_date():
    updated = runpy.run_path(str(ROOT / "docs" / "update_tables.py"))["updated"]
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        assert updated(text) == text, "run python docs/update_tables.py"


def test_every_public_name_is_listed():
    listed = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in sofc_p2p.__all__ if f"`{name}" not in listed] == []


@pytest.mark.parametrize("page", ["python.md", "devices.md"])
def test_every_public_name_of_devices_is_listed(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    public_half, _ = inspect.getsource(devices.Device).split("# All that follows is between the package")
    members = re.findall(r"^    (?:def )?(\w+)[:(]", public_half, re.MULTILINE)
    assert "describe" in members
    assert [name for name in (*devices.__all__, *members) if not re.search(rf"`{name}\b", text)] == []
