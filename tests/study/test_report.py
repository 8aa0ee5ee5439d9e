import base64
import json
import re
import shutil

import pandas as pd
import pyreadstat
import pytest

import diffls as dl
from tests.study.test_studies import diffls

ADDED = """
[simulate]
by = "city"

[sweeps.size_of_exemption]
parameter = "exemption"
values = [500, 750, 1500]

[labels.values.city]
1 = "<i>town</i>"
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Of the Mroz study, from a Stata file with labels."""
    folder = tmp_path_factory.mktemp("report")
    diffls("new", "mroz", folder / "mine")
    study = folder / "mine" / "study.toml"
    study.write_text(f'notes = ["Only wives respond."]\n{study.read_text()}{ADDED}')
    labels = {"variable_value_labels": {"city": {0: "country", 1: "city"}}}
    labels["column_labels"] = {"city": "Place of residence"}
    pyreadstat.write_dta(dl.datasets.mroz(), folder / "mroz.dta", **labels)
    done = diffls("run", study, "--data", folder / "mroz.dta", "--out", folder / "out")
    assert done.exit_code == 0, done.output
    return folder / "out"


def test_the_page_opens_with_the_answer_in_words(results):
    page = (results / "report.html").read_text("utf-8")
    text = re.sub(r"(?s)<(style|script)>.*?</\1>|<[^>]*>", " ", page)
    order = ["It costs the government $231", "Who gains", "Only wives respond.", "Standard error"]
    assert sorted(order, key=" ".join(text.split()).index) == order
    assert "Changes by Place of residence" in text and "Country" in text
    assert "&lt;i&gt;town" in text and "<i>" not in page
    assert not re.search("revenue_|net_income|higher_exemption|size_of|std.error", text)
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    first_picture = base64.b64decode(re.search('base64,([^"]*)', page)[1]).decode()
    assert "(dollars a year)" in first_picture


def test_files_keep_their_names_codes_and_digits(results):
    saved = json.loads((results / "results.json").read_text("utf-8"))
    table = pd.read_csv(results / "sweeps.csv", dtype=str)
    assert list(map(float, table.change)) == [
        x["change"] for x in saved["sweeps"]["size_of_exemption"]
    ]
    assert "revenue_behavioural" in set(table.outcome) and saved["money_unit"] == "dollars a year"
    by_group = saved["reforms_by_group"]["higher_exemption"]
    assert {x["group"] for x in by_group if x["grouping"] == "city"} == {0, 1}


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ('[labels]\nmoney_unit = "euros a month"', "labels.money_unit: the tax system that it starts from is in dollars a year"),
        ("[labels.names]\nwife = 3", "labels.names.wife: cannot use 3"),
        ('[sweeps.a]\nparameter = "exemtion"\nvalues = [1, 2]', "sweeps.a.parameter"),
    ],
)  # fmt: skip
def test_faults_in_labels_and_sweeps_are_found_before_the_estimation(tmp_path, added, message):
    diffls("new", "mroz", tmp_path / "mine")
    study = tmp_path / "mine" / "study.toml"
    study.write_text(f"{study.read_text()}\n{added}")
    done = diffls("run", study, "--out", tmp_path / "out")
    assert done.exit_code == 2 and message in done.output and "Estimating" not in done.output


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_slider_in_a_browser(results):
    from playwright.sync_api import sync_playwright

    revenue = pd.read_csv(results / "sweeps.csv").query("outcome == 'revenue'").set_index("value")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, faults = browser.new_context(offline=True).new_page(), []
        page.on("pageerror", faults.append)
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto((results / "report.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")

        slider, places = page.get_by_role("slider", name="Exemption"), []
        for key, value in (("Home", 500), ("ArrowRight", 750), ("End", 1500)):
            slider.press(key)
            assert page.locator("output").inner_text() == f"${value:,}"
            card = page.locator(".card:visible", has_text="Revenue").locator("strong").inner_text()
            shown = float(re.sub(r"[^-\d.]", "", card.replace("−", "-")))
            assert shown == pytest.approx(revenue.change[value], abs=revenue.std_error[value])
            places.append(page.locator(".marker").first.bounding_box()["x"])
        assert (places[1] - places[0]) / (places[2] - places[0]) == pytest.approx(0.25, abs=0.01)

        page.emulate_media(media="print")
        assert not slider.is_visible() and page.get_by_role("cell", name="$1,500").is_visible()
        assert not faults
