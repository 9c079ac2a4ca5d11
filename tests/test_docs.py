"""The docs' code runs, their links lead somewhere, and the shipped scripts work."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
import typer

import tnc_pyomo as tnc
from tnc_pyomo.cli.app import app, spelled_out

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(b[0] == "python" for b in blocks(p))], ids=lambda p: p.name
)
def test_the_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, title, text in blocks(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
    assert "tnc" in namespace


def test_the_commands_have_the_flags_shown():
    commands = typer.main.get_command(app).commands
    lines = [line for page in PAGES for *_, text in blocks(page) for line in text.splitlines()]
    shown = [shlex.split(line, comments=True) for line in lines if line.startswith("tnc-pyomo ")]
    assert len(shown) > 5
    for _, name, *arguments in shown:
        commands[name].make_context(name, spelled_out(arguments))


def words_in_code(name):
    """The names and flags that a page sets in code type."""
    text = BLOCK.sub("", (ROOT / "docs" / name).read_text(encoding="utf-8"))
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`(.+?)`", text))))


def test_the_reference_has_every_command_and_flag():
    commands = typer.main.get_command(app).commands
    flags = {flag for each in commands.values() for p in each.params for flag in p.opts}
    listed = words_in_code("commands.md") | words_in_code("data-files.md")
    assert {*commands, *(flag for flag in flags if flag.startswith("--"))} - listed == set()


def test_the_reference_has_every_public_name():
    assert set(tnc.__all__) - words_in_code("python.md") == set()


def test_the_reference_has_every_column_and_key_of_a_run():
    run = tnc.solve(tnc.load("water-towers").replace(end=6), "MS1", step=0.5, solver="piqp")
    summary = run.summary
    parts = [summary[key] for key in ("cost", "balance", "units", "network", "calendar")]
    parts += [each for key in ("errors", "tanks", "limits") for each in summary[key].values()]
    names = {column.partition(":")[0] for column in run.to_frame()}.union(summary, *parts)
    assert names - words_in_code("results.md") == set()


def test_the_readme_lists_every_page():
    table = PAGES[0].read_text(encoding="utf-8").partition("## Manual")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in table] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("name", ["outage", "pumping_cost"])
def test_the_shipped_scripts(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = runpy.run_path(str(ROOT / "models" / f"{name}.py"), run_name="__main__")[
        "run"
    ].to_frame()
    if name == "outage":
        assert frame.set_index("t")["flux:v3"].loc[1.005:1.295].max() < 1e-6
    else:
        assert frame["inflow"].iloc[0] < 1.0  # it is 1.06 where pumping is free
