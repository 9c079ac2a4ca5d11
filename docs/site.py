"""MkDocs hooks. They make a site of pages that are written to be read in the repository."""

import json
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import tnc_pyomo as tnc

ROOT = Path(__file__).parents[1]
FORMULA = re.compile(r"^```math\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!http|#)([^)]+)\)")


def _entry(name):
    """Users make no result, and no instance of a protocol, so those show no signature."""
    module = getattr(tnc, name).__module__
    is_made = not (".results." in module or name in ("DemandProcess", "Decision"))
    is_made &= "Error" not in name and "Warning" not in name
    options = {"merge_init_into_class": is_made, "inherited_members": ".results." in module}
    return f"::: {module}.{name}\n    options: {json.dumps(options)}"


def on_files(files, config):
    """Adds the README, the Python reference, and the files outside docs/ that pages link to."""
    names = map(_entry, tnc.__all__)
    reference = "\n\n".join(["# Python reference", "All of these are in `tnc_pyomo`.", *names])
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "api.md", content=reference))
    files.append(File.generated(config, "index.md", content=readme))
    linked = {"CITATION.cff"}
    for page in (ROOT / "docs").glob("*.md"):
        links = LINK.findall(page.read_text(encoding="utf-8"))
        linked |= {each[3:] for each in links if each.startswith("../") and "README" not in each}
    for name in sorted(linked):
        files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown, **_):
    """Formulas become MathML, which browsers show without a script."""

    def moved(link):
        target = link[1].replace("../README.md", "index.md")
        return f"]({target.removeprefix('docs/').removeprefix('../')})"

    markdown = FORMULA.sub(lambda found: convert(found[1], display="block"), markdown)
    return LINK.sub(moved, markdown)
