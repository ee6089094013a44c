"""Running what a Markdown page shows.

In order, and in the working folder: a block with `title="NAME"` is written to that file, Python blocks run in
one namespace, and `$ ` lines of console blocks run. What a console block shows must be printed.
"""

import re
import shlex
from pathlib import Path

import sofc_p2p
from sofc_p2p.cli.main import main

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


def run_page(page, capsys):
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
