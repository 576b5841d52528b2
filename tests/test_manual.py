"""The manual's code runs, its tables have rows, and what it quotes exists."""

import ast
import doctest
import inspect
import re
from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, make_data, python_blocks

import skgnp

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
# Readers copy one section of these pages, so each must have its own imports and data.
BY_SECTION = {"docs/recipes.md", "docs/studies.md", "docs/migrating.md"}
CALLS = re.findall(r"\| `(GNPSelector\(.*?)` \|", PAGES["docs/choosing-a-method.md"])


def sessions():
    for page, text in PAGES.items():
        parts = re.split(r"(?m)^(?=## )", text) if page in BY_SECTION else [text]
        for part in parts:
            if ">>> " in part:
                title = part.splitlines()[0].lstrip("# ")
                yield pytest.param(part, id=f"{page}: {title}")


def tables(text):
    for is_table, lines in groupby(text.splitlines(), lambda line: line[:1] == "|"):
        if is_table:
            yield list(lines)


@pytest.mark.parametrize("text", list(sessions()))
def test_sessions_print_what_the_manual_shows(text, monkeypatch):
    if "from rnanorm" in text:
        pytest.importorskip("rnanorm")  # it has no release for the newest Pythons
    monkeypatch.chdir(ROOT)
    session = doctest.DocTestParser().get_doctest(text, {}, "manual", None, 0)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
    assert not runner.run(session).failed


def test_every_page_with_a_script_has_a_test():
    assert {page for page in PAGES if python_blocks(page)} == {
        "README.md",
        "docs/choosing-a-method.md",
        "docs/contributing.md",  # in test_extending.py
        "docs/single-cell.md",  # in test_scanpy.py
    }


def test_readme_runs_quietly_in_any_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (script,) = python_blocks("README.md")
    exec(script, {})
    assert re.search(r"at least 2\d of the 2\d kept", capsys.readouterr().out)
    assert (tmp_path / "selection.png").exists()


@pytest.mark.parametrize("call", CALLS)
def test_each_recommended_call_finds_the_signals(call):
    X, y = make_data(n=120)
    rng = np.random.default_rng(1)
    subject = pd.Series(y).groupby(y).cumcount().to_numpy()  # pairs
    treated = subject % 2 == 0
    names = {
        "X": X,
        "y": np.where(y, "treated", "control"),
        "covariates": pd.DataFrame({"batch": rng.choice(["a", "b"], len(y))}),
        "subject": subject,
        "treated": treated,
        "after": treated == y,
        "time_and_event": pd.DataFrame(
            {"time": rng.exponential(1 + 30 * y), "event": rng.random(len(y)) < 0.9}
        ),
    }
    exec(python_blocks("docs/choosing-a-method.md")[0], names)
    kept = eval(call, names).get_support()
    assert kept[:3].all()
    assert kept.sum() < len(kept) / 4


def test_the_choice_of_a_guarantee_runs(capsys):
    exec("\n".join(python_blocks("docs/choosing-a-method.md")), {})
    assert "up to 10% false" in capsys.readouterr().out
    assert len(CALLS) > 10


@pytest.mark.parametrize("page", PAGES)
def test_tables_have_whole_rows(page):
    for header, *others in tables(PAGES[page]):
        assert len(others) >= 2, f"No rows under: {header}"
        assert re.fullmatch(r"[|\-: ]+", others[0]), f"No rule under: {header}"
        for line in others:
            assert line.count("|") == header.count("|"), line


def test_each_warning_quotes_its_message_and_has_a_remedy():
    source = "\n".join(
        node.value
        for path in (ROOT / "skgnp").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    for entry in PAGES["docs/warnings.md"].split("\n### ")[1:]:
        quotes = re.findall(r"(?m)^> (.+)", entry)
        assert quotes and "**Remedy:**" in entry, entry
        assert [quote for quote in quotes if quote not in source] == []


def test_public_docstrings_lead_to_each_other():
    for name in skgnp.__all__:
        if callable(member := getattr(skgnp, name)):
            assert "See Also" in inspect.getdoc(member), name


def test_citation_has_this_version():
    assert f"\nversion: {skgnp.__version__}\n" in (ROOT / "CITATION.cff").read_text()
