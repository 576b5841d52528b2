"""The manual's code runs, its tables have rows, and what it quotes exists."""

import doctest
import inspect
import re
from itertools import groupby

import numpy as np
import pytest
from helpers import ROOT, make_data, python_blocks
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.utils import estimator_html_repr

import skgnp

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
# Readers copy one section of these pages, so each must have its own imports and data.
BY_SECTION = {"docs/studies.md"}
CALLS = re.findall(
    r"`((?:GNP|Stepwise)Selector\(.*?\))`", PAGES["docs/choosing-a-method.md"]
)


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
        "docs/studies.md",  # in test_scanpy.py
    }


def test_readme_runs_quietly_in_any_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (script,) = python_blocks("README.md")
    exec(script, {})
    assert re.search(r"at least 2\d of the 2\d kept", capsys.readouterr().out)
    assert len(script.split("\n\n")[-1].splitlines()) <= 10


@pytest.mark.parametrize("call", ["selector", *CALLS])
def test_each_recommended_call_finds_the_signals_silently(call):
    X, y = make_data(n=120)
    names = {"StepwiseSelector": skgnp.StepwiseSelector}
    exec(python_blocks("docs/choosing-a-method.md")[0], names)
    kept = eval(call, names).fit(X, y).get_support()
    assert kept[:3].all()
    assert kept.sum() < len(kept) / 4


def test_the_recommended_calls_are_found():
    assert len(CALLS) > 10


def test_the_design_of_two_arms_is_the_t_test_of_the_changes():
    (call,) = re.findall(r"`(fit\(X, treated.*?)`", PAGES["docs/designs.md"])
    subject, after = np.arange(48) // 2, np.arange(48) % 2 == 1
    X, _ = make_data(n=48)
    names = {"X": X, "subject": subject, "after": after, "treated": subject < 12}
    selector = eval(call, names | {"fit": skgnp.GNPSelector().fit})
    changes = X[after] - X[~after]
    assert_allclose(
        selector.pvalues_, stats.ttest_ind(changes[:12], changes[12:]).pvalue
    )


@pytest.mark.parametrize("page", PAGES)
def test_tables_have_whole_rows(page):
    for header, *others in tables(PAGES[page]):
        assert len(others) >= 2, f"No rows under: {header}"
        assert re.fullmatch(r"[|\-: ]+", others[0]), f"No rule under: {header}"
        for line in others:
            assert line.count("|") == header.count("|"), line


def test_the_manual_stays_short():
    assert sum(len(text.split()) for text in PAGES.values()) <= 17_000


def test_the_html_repr_links_to_no_documentation():
    html = estimator_html_repr(skgnp.StepwiseSelector(skgnp.GNPSelector()))
    assert "GNPSelector" in html
    assert 'href="' not in html


def test_public_docstrings_lead_to_each_other():
    for name in skgnp.__all__:
        if callable(member := getattr(skgnp, name)):
            assert "See Also" in inspect.getdoc(member), name


def test_citation_has_this_version():
    assert f"\nversion: {skgnp.__version__}\n" in (ROOT / "CITATION.cff").read_text()
