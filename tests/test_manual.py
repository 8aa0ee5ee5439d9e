import re
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from diffls.study import schema
from diffls.tomlfile import validate

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "getting-started.md"
QUICK = {TUTORIAL.name, "data.md", "discrete-hours.md", "estimation.md", "policy.md", "studies.md"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=() if page.name in QUICK else pytest.mark.slow)
        for page in PAGES
        if blocks(page, "python") or blocks(page, "toml")
    ],
)
@pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")
def test_the_code_runs(page, tmp_path, monkeypatch):
    if page.name == "policyengine.md":
        pytest.importorskip("policyengine_us", reason="needs the extra 'policyengine'")
    monkeypatch.chdir(tmp_path)
    saved = re.findall(
        r"Save this as `(.+?)`:\n\n```toml\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    )
    for name, text in saved:
        Path(name).write_text(text, encoding="utf-8")
    for text in set(blocks(page, "toml")) - {text for _, text in saved}:
        validate(schema.StudyFile, {"model": {}} | tomllib.loads(text))
    namespace = {"__name__": "manual"}
    continues = re.search(r"\(getting-started\.md\)'s", page.read_text("utf-8"))
    opening = [blocks(TUTORIAL, "python")[0].partition("print(")[0]] if continues else []
    for code in opening + blocks(page, "python"):
        exec(compile(code, str(page), "exec"), namespace)
    plt.close("all")


def test_a_new_tax_system_takes_under_40_lines():
    assert len(blocks(ROOT / "docs" / "own-tax-system.md", "toml")[0].splitlines()) < 40


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [each.strip("`").lower().replace(" ", "-") for each in headings]


def test_the_contents_list_every_page():
    contents = (ROOT / "docs" / "contents.md").read_text("utf-8")
    pages = [*ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")]
    assert [page.name for page in pages if f"{page.name})" not in contents] == ["contents.md"]
