"""The docs' commands and snippets run, their links lead somewhere, and their tables match the code.

On each page, in order and in an empty folder: a block with `title="NAME"` is written to that file, Python
blocks run in one namespace, and `$ ` lines of console blocks run. What a console block shows must be printed.
"""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import sofc_p2p
from sofc_p2p.study.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def run_console(text, capsys):
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        program, *arguments = shlex.split(
            command.replace("python scenario.py", "sofc-p2p run"), comments=True
        )
        assert program == "sofc-p2p"
        status, printed = main(arguments), "".join(capsys.readouterr())
        assert status == (2 if shown.startswith("sofc-p2p: error") else 0), printed
        for line in shown.splitlines():
            for part in line.split("..."):
                assert " ".join(part.split()) in " ".join(printed.split()), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_page_shows_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    namespace = {"__name__": "docs"}
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "console":
            run_console(text, capsys)
        if language == "toml":
            Path("shown.toml").write_text(text, encoding="utf-8")
            sofc_p2p.load_study("shown.toml")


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
