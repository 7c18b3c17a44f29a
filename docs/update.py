"""Rewrite what the manual takes from the code: python docs/update.py

That is the API reference, the list of keys, and the tutorial's printed tables and pictures.
"""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path

from api_reference import reference

from netsim.scenario._template import template

DOCS = Path(__file__).resolve().parent


def run_tutorial() -> list[str]:
    """Run it in the current folder, and return what its blocks print."""
    namespace, printed = {"__name__": "tutorial"}, []
    for code in re.findall(r"^```python\n(.*?)^```", (DOCS / "tutorial.md").read_text("utf-8"), re.M | re.S):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(code, namespace)
        printed.append(output.getvalue())
    return [text for text in printed if text]


def fill(page: str, language: str, texts: list[str]) -> None:
    """Put the texts in a page's first code blocks of that language."""
    block, remaining = re.compile(rf"^```{language}\n.*?^```", re.M | re.S), iter(texts)
    text = block.sub(lambda _: f"```{language}\n{next(remaining)}```", (DOCS / page).read_text("utf-8"), len(texts))
    (DOCS / page).write_text(text, "utf-8")


if __name__ == "__main__":
    (DOCS / "api.md").write_text(reference(), "utf-8")
    fill("scenario.md", "toml", [template()])
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        fill("tutorial.md", "text", run_tutorial())
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS / "tutorial")
