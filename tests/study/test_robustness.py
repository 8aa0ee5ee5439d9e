import json
import tomllib

import pytest
from typer.testing import CliRunner

import diffls as dl
from diffls.cli import app
from diffls.study import building, catalogue, groups, schema, variants
from diffls.tomlfile import validate
from tests import examples

SECTIONS = """
[simulate]
demand = { elasticity = -0.5, by = "educ > 12" }

[robustness.variants.reported]
earners.wife.wage_equation.predict = "non-workers"

[robustness.variants."too short"]
estimate.max_iterations = 1

[robustness.variants.same]
model.utility = "translog"
"""


def tables_of(name):
    return tomllib.loads(catalogue.locate(name)[0].read_text("utf-8"))


def test_a_variant_finds_keys_that_have_dots():
    study = tables_of("mroz")
    changes = {"model.shifters.leisure.wife": "age", "estimate": {"fixed": {"consumption^2": 0}}}
    changed = variants.changed(
        study, changes | {"remove": ["earners.wife.wage_equation.selection"]}
    )
    assert changed["model"]["shifters"] == {"leisure.wife": "age"}
    assert changed["estimate"] == {"fixed": {"consumption^2": 0}}
    assert list(changed["earners"]["wife"]["wage_equation"]) == ["terms", "method", "predict"]
    assert study == tables_of("mroz")


@pytest.mark.parametrize("name", catalogue.names())
def test_every_ready_variant_of_a_shipped_study_is_a_valid_study(name):
    study, folder = tables_of(name), catalogue.locate(name)[1]
    assert variants.resolved(variants.edited(study, lambda group: None)) == variants.resolved(study)
    for ready in variants.READY:
        for edit in variants.ready(ready, 50_000).values():
            changed = variants.edited(study, edit)
            if variants.resolved(changed) != variants.resolved(study):
                by_group = groups.of(validate(schema.StudyFile, changed))
                groups.models(by_group, folder)
                assert all(map(building.estimator, by_group.values()))


def test_an_edit_of_one_group_leaves_the_others():
    study = tables_of("us-population")
    edit = variants.ready("grid", None)["finer grid"]
    changed = variants.edited(study, edit, "lone_parents")["groups"]
    assert changed["lone_parents"]["model"]["hours"][:4] == [0, 390, 780, 1170]
    assert changed["single_men"]["model"]["hours"] == study["model"]["hours"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"variants": {"x": {"model.utilty": "quadratic"}}},
            "variants.x.model.utilty: there is no such key",
        ),
        ({"variants": {"x": {"remove": ["model.draws"]}}}, "no key 'model.draws'"),
        ({"variants": {"as studied": {}}}, "the study itself has this name"),
        ({"variants": {"x": {"data.keep": "age < 45"}}}, "replace a whole table"),
        ({"variants": {"x": {"model.hours.wife": [0, 9]}}}, "one value for hours"),
        ({"variants": {"x": {"model": {"shifters": {}}}}}, "model.shifters: a table adds"),
        ({"variants": ["wages"]}, "variants"),
        ({"ready": ["wage"]}, "wages"),
        ({"group": "couples"}, "no group 'couples'"),
    ],
)
def test_faulty_keys_are_refused_before_anything_is_estimated(options, words):
    with pytest.raises(dl.InputError, match=words):
        dl.robustness("mroz", **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")
def test_a_study_reports_each_variant_and_those_that_fail(mroz, tmp_path):
    study = catalogue.copy("mroz", tmp_path / "study")
    study.write_text(study.read_text("utf-8") + SECTIONS, "utf-8")
    result = CliRunner().invoke(app, ["run", str(study), "--out", str(tmp_path / "out")])
    assert result.exit_code == 0, result.output
    results = json.loads((tmp_path / "out" / "results.json").read_text("utf-8"))
    fits = {row["variant"]: row for row in results["robustness"]["fits"]}
    assert list(fits) == ["as studied", "reported", "too short"]
    assert "did not converge" in fits["too short"]["failure"]
    assert any("too short FAILED" in text for text in results["warnings"])
    assert "change nothing here: same" in " ".join(result.output.split())
    assert "Each variant&#39;s figures" in (tmp_path / "out" / "report.html").read_text("utf-8")

    model = examples.mroz_model(examples.mroz_household(predict="non-workers"))
    fit, demand = dl.fit(model, mroz[mroz.nwifeinc > 0]), {"elasticity": -0.5, "by": "educ > 12"}
    effects = dl.simulate(fit, model.taxes.reform({"exemption": 1000}), demand=demand).to_frame()
    figures = {(x["variant"], x["figure"]): x["estimate"] for x in results["robustness"]["figures"]}
    revenue = effects.set_index("outcome").change["revenue"]
    assert figures["reported", "higher_exemption: revenue"] == pytest.approx(revenue)
    assert fits["reported"]["loglik"] == pytest.approx(fit.loglik)
    own = next(x for x in results["reforms"]["higher_exemption"] if x["outcome"] == "revenue")
    assert figures["as studied", "higher_exemption: revenue"] == pytest.approx(own["change"])
    assert len(results["reforms_by_market"]["higher_exemption"]) == 2
