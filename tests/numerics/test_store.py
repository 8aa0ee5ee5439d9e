"""No stored program may be stale, hold data, or come from anyone else."""

import importlib
import os
import pkgutil
import shutil
import subprocess
import sys
import textwrap
import zlib
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.numerics import programs, provenance, store
from diffls.taxes.systems.us import year_1975 as us_1975
from diffls.taxes.systems.us.year_1975 import UnitedStates1975
from tests import examples
from tests.models.latent_jobs import example as latent_jobs

UNIT = dl.taxes.TaxUnit(earnings_1=1000.0)
TAX_FILE = """
source = "Synthetic"
tax = "{}"
[rules.levy]
block = "contribution"
rate = 0.1
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("DIFFLS_CACHE", str(tmp_path / "cache"))
    programs.forget()
    return tmp_path / "cache" / "programs"


@pytest.fixture
def traced(monkeypatch):
    """The names of the functions that are traced, and so were neither in memory nor stored."""
    names, lowered = [], programs._lowered
    monkeypatch.setattr(provenance, "_patched", lambda: False)
    monkeypatch.setattr(
        programs, "_lowered", lambda x: names.append(x.function.__name__) or lowered(x)
    )
    return names


def as_in_a_new_process(taxes):
    programs.forget()
    return float(taxes.tax(UNIT))


def from_file(folder, total):
    (path := folder.parents[1] / "taxes.toml").write_text(TAX_FILE.format(total))
    return dl.taxes.load(path)


def test_a_program_is_traced_once_and_serves_a_reform(folder, traced):
    levy = from_file(folder, "levy")
    assert as_in_a_new_process(levy) == pytest.approx(100)
    assert as_in_a_new_process(levy.reform({"levy.rate": 0.2})) == pytest.approx(200)
    assert traced == ["amounts"]


def test_a_stored_program_gives_back_modules_whole(folder, traced):
    for _ in range(2):
        programs.forget()
        line = from_file(folder, "levy").segments(UNIT, earner=1, wage=10.0, max_hours=100.0)
        assert line.net_wage == pytest.approx([9])
    assert len(traced) == 2


def test_no_module_of_ours_passes_for_patched():
    for module in pkgutil.walk_packages(dl.__path__, "diffls."):
        importlib.import_module(module.name)
    assert not provenance._patched()


def test_a_changed_tax_rule_meets_no_stale_program(folder):
    assert as_in_a_new_process(from_file(folder, "2 * levy")) == pytest.approx(200)
    assert as_in_a_new_process(from_file(folder, "3 * levy")) == pytest.approx(300)
    assert len(list(folder.iterdir())) == 2


@pytest.mark.parametrize("base", [dl.taxes.TaxSystem, UnitedStates1975])
def test_a_users_class_is_never_stored_even_under_the_name_of_ours(folder, base):
    for rate in (0.1, 0.2):

        class Flat(base):
            __module__, __qualname__ = UnitedStates1975.__module__, "UnitedStates1975"

            def liability(self, unit, rate=rate):
                return rate * unit.earnings

        assert as_in_a_new_process(Flat()) == pytest.approx(1000 * rate)
    assert not list(folder.glob("*"))


def test_the_likelihood_on_net_incomes_from_a_users_class_is_traced_once(folder, traced):
    data = examples.synthetic_couples(200)
    for rate in (0.1, 0.2):

        class Flat(dl.taxes.TaxSystem):
            def liability(self, unit, rate=rate):
                return rate * unit.earnings

        jax.clear_caches()
        traced.clear()
        fit = dl.fit(examples.couples_model(Flat(), shifters={}), data)
    assert fit.converged
    assert len(traced) == 1


def test_a_users_class_that_reads_a_variable_follows_it_to_another_sample():
    class Flat(dl.taxes.TaxSystem):
        def liability(self, unit):
            return rate * unit.earnings

    for rate, rows in ((0.1, 200), (0.2, 190)):
        data = examples.synthetic_couples(rows)
        fit = dl.fit(examples.couples_model(Flat(), shifters={}), data)
        earnings = examples.couples_budget(data)[0] - data[["other"]].to_numpy()
        np.testing.assert_allclose(fit.sample.tax, rate * earnings, atol=1e-9)


@pytest.mark.parametrize(
    "patch",
    [jnp.minimum, jax.jit(lambda a, b: a), partial(jnp.where, True), Mock(), dl.taxes.minimum],
)
def test_any_replaced_function_is_noticed(monkeypatch, patch):
    monkeypatch.setattr(us_1975, "maximum", patch)
    assert provenance._patched()


def test_a_shipped_class_that_is_patched_neither_reads_nor_writes(folder, monkeypatch):
    by_law = as_in_a_new_process(UnitedStates1975())
    with monkeypatch.context() as patch:
        patch.setattr(UnitedStates1975, "liability", lambda self, unit: unit.earnings / 2)
        assert as_in_a_new_process(UnitedStates1975()) == 500
    assert as_in_a_new_process(UnitedStates1975()) == by_law
    assert len(list(folder.iterdir())) == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda content, other: b"",
        lambda content, other: content[: len(content) // 2],
        lambda content, other: content[:-9] + bytes([content[-9] ^ 1]) + content[-8:],
        lambda content, other: other,
    ],
    ids=["empty", "cut short", "one bit", "another program"],
)
def test_a_damaged_entry_is_rebuilt(folder, traced, damage):
    as_in_a_new_process(from_file(folder, "levy"))
    (entry,) = folder.iterdir()
    as_in_a_new_process(from_file(folder, "2 * levy"))
    (other,) = set(folder.iterdir()) - {entry}
    entry.write_bytes(damage(entry.read_bytes(), other.read_bytes()))
    for _ in range(2):
        assert as_in_a_new_process(from_file(folder, "levy")) == pytest.approx(100)
    assert len(traced) == 3


def test_an_entry_that_does_not_load_is_rebuilt(folder):
    as_in_a_new_process(from_file(folder, "levy"))
    entry = store.Entry(folder, "")
    (entry.path,) = folder.iterdir()
    entry.write(b"no program")
    assert as_in_a_new_process(from_file(folder, "levy")) == pytest.approx(100)
    assert entry.read() != b"no program"


@pytest.mark.skipif(os.name != "posix", reason="file modes")
def test_the_store_is_private_and_is_left_alone_if_it_is_not(folder, traced):
    as_in_a_new_process(from_file(folder, "levy"))
    assert [path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())] == [0, 0]
    folder.chmod(0o777)
    as_in_a_new_process(from_file(folder, "levy"))
    assert len(traced) == 2


def test_without_a_store_all_still_works(folder, monkeypatch):
    monkeypatch.chdir(folder.parents[1])
    Path("a file").touch()
    for place in ("off", "a file"):
        monkeypatch.setenv("DIFFLS_CACHE", place)
        assert as_in_a_new_process(from_file(folder, "levy")) == pytest.approx(100)
    assert sorted(os.listdir()) == ["a file", "taxes.toml"]


def test_the_programs_used_longest_ago_give_way(folder, monkeypatch):
    monkeypatch.setattr(store, "MAX_BYTES", 2500)
    entries = [store.Entry(store.folder(), name) for name in "abc"]
    for age, entry in zip((2, 1), entries, strict=False):
        entry.write(np.random.default_rng(0).bytes(1000))
        os.utime(entry.path, (age, age))
    entries[2].write(np.random.default_rng(0).bytes(1000))
    assert [entry.path.exists() for entry in entries] == [True, False, True]


def test_no_household_reaches_the_disk(folder):
    wages = np.random.default_rng(0).lognormal(size=40)
    dl.fit(dl.WageEquation("x"), pd.DataFrame({"wage": wages, "x": wages[::-1]}))
    jax.jit(lambda rate: jnp.exp(rate * wages).sum())(0.1)
    programs.compiled(lambda rate: jnp.exp(rate * wages).sum())(np.array(0.1))
    stored = b"".join(zlib.decompress(path.read_bytes()[32:]) for path in folder.iterdir())
    assert stored and not any(wage.tobytes() in stored for wage in wages)
    assert jax.config.values["jax_compilation_cache_dir"] is None


def test_a_process_that_runs_short_of_memory_maps_lets_its_programs_go(monkeypatch):
    if not programs._share_of_maps_in_use():
        pytest.skip("only Linux limits them")
    programs.forget()
    for power in range(20):
        assert programs.compiled(lambda x, power=power: x**power)(np.array(2.0)) == 2**power
    in_use = programs._share_of_maps_in_use()
    monkeypatch.setattr(programs, "_MOST_OF_MAPS", in_use / 2)
    programs.make_room()
    assert programs._share_of_maps_in_use() < in_use


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:One household")  # which is so in these small samples
@pytest.mark.parametrize("case", ["discrete hours", "latent jobs"])
def test_a_study_of_other_households_traces_nothing(folder, traced, case, caplog):
    model, data = examples.mroz_model(), dl.datasets.mroz()
    if case == "latent jobs":
        model, data = latent_jobs.model_and_data()
        model = model.with_taxes(from_file(folder, "levy"))

    wage = f"wage.{model.household.choosers[0]}"

    def study(rows):
        programs.forget()
        fit = dl.fit(model, rows)
        return fit.summary(), dl.simulate(fit, scale={wage: 1.1})

    study(data[:-20])
    traced.clear()
    with jax.log_compiles():
        study(data[10:])
    assert traced == [] and "Compiling" not in caplog.text


@pytest.mark.slow
def test_a_changed_source_file_meets_no_stale_program(tmp_path):
    shutil.copytree(Path(dl.__file__).parent, tmp_path / "diffls")
    source = tmp_path / "diffls/taxes/systems/untaxed.py"
    original = source.read_text("utf-8")

    def tax(first=""):
        code = f"""
            import diffls as dl
            taxes = dl.taxes.load("none")
            {first}
            print(taxes.tax(dl.taxes.TaxUnit(earnings_1=1000.0)))
        """
        environment = os.environ | {"DIFFLS_CACHE": "cache", "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-c", textwrap.dedent(code)]
        return float(subprocess.check_output(command, cwd=tmp_path, env=environment))

    assert tax() == 0
    # A process that has the old code must not store it under the name of the new.
    edited = original + "\n    def liability(self, unit):\n        return unit.earnings / 2\n"
    assert tax(f"open({str(source)!r}, 'w', encoding='utf-8').write({edited!r})") == 0
    assert tax() == 500
