"""Write docs/tutorial.ipynb from docs/tutorial.md; with --pictures, also run it and save its pictures."""

import argparse
import contextlib
import json
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parents[1]
PAGE, NOTEBOOK = DOCS / "tutorial.md", DOCS / "tutorial.ipynb"
_CODE = re.compile(r"^```python\n(.*?)^```\n", re.M | re.S)
_PLOT = re.compile(r"\A\s*!\[.*\]\((.*)\)\n")  # a picture straight after code is that code's plot


def notebook_text():
    """The page's prose and Python as cells. The plots are left out, since the cells draw them."""
    cells = []
    for place, text in enumerate(_CODE.split(PAGE.read_text("utf-8"))):
        cell = {"cell_type": "markdown", "id": f"cell-{place}", "metadata": {}}
        if place % 2:
            cell |= {"cell_type": "code", "execution_count": None, "outputs": []}
        source = _PLOT.sub("", text).replace("<!-- not run -->\n", "").strip()
        if source:
            cells.append(cell | {"source": source.splitlines(keepends=True)})
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"


def plot_names():
    after_code = _CODE.split(PAGE.read_text("utf-8"))[2::2]
    return [found[1] for text in after_code if (found := _PLOT.match(text))]


def run_notebook(folder):
    """Run the saved notebook's cells in `folder`. Returns their variables, and the figures that they drew."""
    plt.switch_backend("agg")
    plt.close("all")
    variables = {}
    with contextlib.chdir(folder):
        for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                exec(compile("".join(cell["source"]), cell["id"], "exec"), variables)
    figures = [plt.figure(number) for number in plt.get_fignums()]
    plt.close("all")
    return variables, figures


def photograph_map(page_file):
    """Needs Playwright, and Chromium on PATH."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto(page_file.as_uri())
        page.wait_for_timeout(8000)
        page.screenshot(path=DOCS / "pictures/map.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pictures", action="store_true")
    arguments = parser.parse_args()
    NOTEBOOK.write_text(notebook_text(), "utf-8")
    if arguments.pictures:
        with tempfile.TemporaryDirectory() as folder:
            _, figures = run_notebook(folder)
            for name, figure in zip(plot_names(), figures, strict=True):
                figure.savefig(DOCS / name, dpi=100, bbox_inches="tight")
            photograph_map(Path(folder) / "plan/map.html")


if __name__ == "__main__":
    main()
