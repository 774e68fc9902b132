"""Runs the commands and the Python of a page of the manual, so that the page cannot go stale.

Blocks fenced as `sh`, `bash` or `console` hold commands (in `console`, the lines that begin with `$ `; the
rest is what they print). Blocks fenced as `python` share one namespace. A comment on the line above a block
changes what is done with it:

    <!-- not run -->           it is left out
    <!-- exit 3 -->            its commands must end with this status
    <!-- file: sites.csv -->   it is saved under this name, whatever its language
"""

import contextlib
import os
import re
import shlex
import subprocess
import textwrap
from dataclasses import dataclass
from pathlib import Path

from click.testing import CliRunner

from dvbplan.cli import main

ROOT = Path(__file__).resolve().parents[1]
_BLOCK = re.compile(
    r"^(?: *<!-- *(?P<note>[^\n]*?) *-->\n+)? *```(?P<language>\w*)\n(?P<text>.*?)^ *```$", re.M | re.S
)


@dataclass(frozen=True)
class Ran:
    command: str
    stdout: str
    stderr: str
    shown: list[str]  # the lines that a `console` block shows under the command


def run_page(page, folder, *, only=lambda command: True):
    """Run a page, such as "docs/planner.md", in `folder`, and return its commands with what they printed.

    `dvbplan` runs in this process, which spares its imports; any other command goes to the shell. `only` is
    asked about each command and each block of Python. Every line shown in a `console` block must be printed,
    apart from spacing; `…` stands for any text.
    """
    results, namespace = [], {}
    with contextlib.chdir(folder):
        for block in _BLOCK.finditer((ROOT / page).read_text("utf-8")):
            note, language, text = block["note"] or "", block["language"], textwrap.dedent(block["text"])
            if note == "not run":
                continue
            if note.startswith("file:"):
                Path(note.removeprefix("file:").strip()).write_text(text, "utf-8")
            elif language == "python" and only(text):
                exec(compile(text, str(page), "exec"), namespace)
            elif language in ("sh", "bash", "console"):
                status = int(note.split()[1]) if note.startswith("exit ") else 0
                results += [_run(*entry, status) for entry in _commands(text, language) if only(entry[0])]
    assert results or namespace, f"{page} has nothing to run"
    return results


def _commands(text, language):
    commands = []
    for line in text.replace("\\\n", " ").splitlines():
        if language == "console" and not line.startswith("$ "):
            commands[-1][1].append(line)
        elif line.strip() and not line.lstrip().startswith("#"):
            commands.append((line.removeprefix("$ "), []))
    return commands


def _run(command, shown, status):
    words = shlex.split(command, comments=True)
    if words[0] == "cd" and len(words) == 2:
        os.chdir(words[1])
        return Ran(command, "", "", shown)
    if words[0] == "dvbplan":
        result = CliRunner().invoke(main, words[1:], prog_name="dvbplan", catch_exceptions=False)
        code = result.exit_code
    else:
        result = subprocess.run(command, shell=True, capture_output=True, text=True)
        code = result.returncode
    printed = f"{result.stdout}\n{result.stderr}"
    assert code == status, f"`{command}` ended with status {code}:\n{printed}"
    for line in shown:
        pattern = ".*".join(re.escape(part) for part in " ".join(line.split()).split("…"))
        assert re.search(pattern, " ".join(printed.split())), f"`{command}` printed no {line!r}:\n{printed}"
    return Ran(command, result.stdout, result.stderr, shown)
