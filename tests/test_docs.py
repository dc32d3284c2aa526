"""The manual's links lead to files and headings that exist, and the README lists every page."""

import re
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]
MANUAL = sorted(CHECKOUT.glob("docs/*.md"))
PAGES = [CHECKOUT / "README.md", *MANUAL, *CHECKOUT.glob("data_manifests/*.md"), *CHECKOUT.glob("vocab/*.md")]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """The anchors that GitHub gives the page's headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def links(page):
    """The file and the anchor of each link that stays within the project."""
    for target in re.findall(r"(?:\]\(|src=\")([^\s)\"]+)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(CHECKOUT).as_posix())
def test_each_link_leads_to_one_place(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchors(file).count(anchor) != 1)
    ]
    assert not broken


def test_the_readme_lists_every_page():
    assert set(MANUAL) <= {file for file, _ in links(CHECKOUT / "README.md")}


def test_pages_that_the_source_and_the_recipes_name_exist():
    files = [
        file
        for pattern in ("translator/**/*.py", "translator/**/*.[ch]", "recipes/*.yaml")
        for file in CHECKOUT.glob(pattern)
    ]
    page_name = re.compile(r"\b(?:docs|data_manifests)/[\w-]+\.md")
    named = {name for file in files for name in page_name.findall(file.read_text(encoding="utf-8"))}
    assert named and not [name for name in named if not (CHECKOUT / name).exists()]
