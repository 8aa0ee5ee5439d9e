"""Saving and loading estimates: a zip archive of JSON, NumPy arrays and the data as Parquet."""

import dataclasses
import io
import json
import os
import tempfile
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from diffls.data import columns
from diffls.data.codebook import Codebook
from diffls.errors import InputError, listing, located, warn
from diffls.inference import nuts, specification, stored_data
from diffls.inference.covariance import Covariance, root_of
from diffls.inference.first_stages import FirstStageErrors
from diffls.inference.fitted import Fit
from diffls.inference.laplace import Bayesian, Laplace, Saved
from diffls.inference.posterior import Posterior
from diffls.inference.priors import Priors
from diffls.inference.problem import Problem
from diffls.inference.resampling import Replicates, Scheme
from diffls.inference.results import Estimate, versions
from diffls.inference.space import Space
from diffls.inference.survey import Survey
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.numerics import newton, processes

FORMAT = 1
_INDEX, _DATA = "estimate.json", "data.parquet"
_KINDS = {"fit": Fit, "laplace": Laplace, "posterior": Posterior}
_SAME = 1e-6
_SAVED_WITHOUT_ERRORS = (
    'It was saved by a version of diffls that had only first_stage = "known". Fit it again.',
)


def save(estimate: Estimate, path: str | os.PathLike[str]) -> None:
    """Write a fit or a posterior to one file, from which `load` restores it without refitting.

    The file holds **the households' data** too, so guard it as you guard them. It replaces an
    earlier saved estimate in one step, and never a file of another kind.
    """
    if type(estimate) not in _KINDS.values():
        cause = f"expected a fit or a posterior, not a {type(estimate).__name__}."
        raise InputError("estimate", cause, "Pass the estimate first and the path second.")
    processes.require_one("Saving")
    path, survey = Path(path), estimate.problem.survey
    members: dict[str, bytes] = {_DATA: stored_data.to_parquet(survey.frame)}

    def plain(value: Any) -> Any:
        """For JSON. An array goes into a member of its own, and leaves its name behind."""
        if isinstance(value, np.generic):
            return value.item()
        name, buffer = f"arrays/{len(members)}.npy", io.BytesIO()
        np.save(buffer, np.asarray(value), allow_pickle=False)
        members[name] = buffer.getvalue()
        return {"array": name}

    index = {
        "format": FORMAT,
        "versions": versions(),
        "data_sha256": columns.fingerprint(survey.frame),
        "model": specification.describe(estimate.model),
        "weights": survey.weights,
        "categories": _plain_categories(survey.codebook),
        "categorical_columns": stored_data.categorical_columns(survey.frame),
        "estimate": _record(estimate),
    }
    members[_INDEX] = json.dumps(index, default=plain, indent=1).encode()
    with located(file=str(path)):
        _write(path, members)


def _plain_categories(codebook: Codebook) -> list[list[Any]]:
    """Those that JSON can hold. Others, such as dates, are read from the data again."""
    return [
        [name, found.tolist()]
        for name, found in codebook.categories.items()
        if all(isinstance(category, str | int | float) for category in found.tolist())
    ]


def _write(path: Path, members: dict[str, bytes]) -> None:
    try:
        if path.exists() and not (zipfile.is_zipfile(path) and zipfile.Path(path, _INDEX).exists()):
            raise InputError("", "it exists, and is no saved estimate.", "Choose another name.")
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".diffls-") as folder:
            with Path(folder, "new").open("wb") as file:
                with zipfile.ZipFile(file, "w") as archive:
                    for name, content in members.items():
                        archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
                file.flush()
                os.fsync(file.fileno())
            Path(folder, "new").replace(path)
    except OSError as error:
        raise InputError("", f"cannot write it: {error.strerror}.", "Check the folder.") from None


def _check_value(estimate: Estimate) -> float:
    """A figure that differs if the model or the data do."""
    problem = estimate.problem
    logliks = np.nan_to_num(problem.pointwise(estimate.point), neginf=0)
    return float(problem.relative_weights @ logliks)


def _record(estimate: Estimate) -> dict[str, Any]:
    space = estimate.problem.space
    record: dict[str, Any] = {
        "kind": next(name for name, kind in _KINDS.items() if type(estimate) is kind),
        "parameters": estimate.params.to_dict(),
        "fixed": {name: x for name, x in space.fixed.items() if name not in space.omitted},
        "covariance": estimate.covariance_matrix,
        "covariance_root": estimate.covariance_root,
        "first_stages": {key: _record(stage) for key, stage in estimate.first_stages.items()},
        "failure": estimate.failure,
        "cautions": estimate.cautions,
        "check": _check_value(estimate),
        "remarks": estimate._remarks,
    }
    if estimate._first_stage_errors is not None:
        record["first_stage_errors"] = estimate._first_stage_errors._asdict()
    if isinstance(estimate, Fit):
        record |= {k: getattr(estimate, k) for k in ("method", "loglik", "iterations", "on_bound")}
        record["covariance_estimator"] = dataclasses.asdict(estimate.covariance_estimator)
        if estimate._replicates is not None:
            record["replicates"] = dataclasses.asdict(estimate._replicates)
    if isinstance(estimate, Bayesian):
        ends = [[p.lower, p.upper] for p in space.parameters.values()]
        record |= {"priors_on": estimate.priors.blocks, "bounds": np.array(ends)}
        record["tied"] = [name for name, p in space.parameters.items() if p.bounds_move_with]
        record["log_evidence"] = estimate.log_evidence
    if isinstance(estimate, Laplace):
        record["peak"] = dataclasses.asdict(estimate.peak)
    if isinstance(estimate, Posterior):
        record |= {"laplace": _record(estimate.laplace), "chains": estimate.chains._asdict()}
        record["diagnostics"] = estimate.diagnostics[["r_hat", "ess"]].to_numpy()
        record["seed"] = estimate.seed
        if estimate._widened is not None:
            record["widened"] = estimate._widened._asdict()
    return record


def load(path: str | os.PathLike[str], *, model: Model | None = None) -> Estimate:
    """The fit or posterior that `save` wrote. Nothing in the file is run as code.

    Args:
        path: the file.
        model: the model that was fitted, if it holds code of your own: a `Model`, `TaxSystem`,
            `Utility` or `Calculator`. It must give the likelihood that was saved.
    """
    with located(file=str(path)):
        try:
            index, data = _read(Path(path))
            if model is None and index["model"] is None:
                cause = "its model holds code of your own, which a file does not keep."
                raise InputError("model", cause, "Build it again, and pass it as model.")
            fitted = specification.build(index["model"]) if model is None else model
            categories = {name: pd.Index(found) for name, found in index.get("categories", [])}
            survey = Survey(data, index["weights"], codebook=Codebook(categories))
            estimate = _restored(index["estimate"], fitted, survey)
            saved = float(index["estimate"]["check"])
        except InputError:
            raise
        except OSError as error:
            cause = f"cannot open it: {error.strerror or error}."
            raise InputError("", cause, "Check the path.") from None
        except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError, EOFError) as error:
            cause = f"it is damaged, or no saved estimate ({type(error).__name__}: {error})."
            raise InputError("", cause, "Pass a file that diffls.save wrote.") from None
        if abs((now := _check_value(estimate)) - saved) <= _SAME * (1 + abs(saved)):
            return estimate
        change = f"the log-likelihood at these estimates is {now:,.4f}, and was {saved:,.4f}."
        if model is not None:
            raise InputError("model", change, "Pass the model that was fitted.")
    caution = f"In this version of diffls {change} Fit the model again."
    warn(caution)
    return dataclasses.replace(estimate, cautions=(*estimate.cautions, caution))


def _read(path: Path) -> tuple[dict[str, Any], pd.DataFrame]:
    with zipfile.ZipFile(path) as archive:
        if (found := json.loads(archive.read(_INDEX))["format"]) != FORMAT:
            cause = f"it has format {found}, and this version of diffls reads up to {FORMAT}."
            raise InputError("", cause, "Upgrade diffls.")

        def arrays(table: dict[str, Any]) -> Any:
            if list(table) == ["array"] and table["array"] in archive.namelist():
                return np.load(io.BytesIO(archive.read(table["array"])), allow_pickle=False)
            return table

        index = json.loads(archive.read(_INDEX), object_hook=arrays)
        return index, stored_data.restored(
            archive.read(_DATA), index.get("categorical_columns", [])
        )


def _restored(record: dict[str, Any], model: Model, survey: Survey) -> Estimate:
    stages = survey.first_stages(model)
    fits = {
        key: _restored(of_stage, stages[key], survey)
        for key, of_stage in record["first_stages"].items()
    }
    if fits:
        model = model.given({key: stage.point for key, stage in fits.items()})
    model = survey.adapted(model)
    problem = Problem.of(model, survey.sample(model), survey, record["fixed"])
    if lacking := set(problem.space.names) - set(record["parameters"]):
        cause = f"the saved estimates lack {listing(sorted(lacking))}."
        raise InputError("model", cause, "Pass the model that was fitted.")
    return _estimate(record, problem, fits)


def _estimate(record: dict[str, Any], problem: Problem, fits: dict[str, Estimate]) -> Any:
    root = record.get("covariance_root")  # which format 1 may lack
    fields: dict[str, Any] = {
        "point": Params(list(record["parameters"]), np.array(list(record["parameters"].values()))),
        "covariance_root": root_of(record["covariance"]) if root is None else root,
        "first_stages": fits,
        "failure": record["failure"],
        "cautions": tuple(record["cautions"]),
        "_remarks": tuple(record.get("remarks", _SAVED_WITHOUT_ERRORS if fits else ())),
    }
    if errors := record.get("first_stage_errors"):
        fields["_first_stage_errors"] = FirstStageErrors(**errors)
    if record["kind"] == "fit":
        if saved := record.get("replicates"):
            fields["_replicates"] = Replicates(**saved | {"scheme": Scheme(**saved["scheme"])})
        return Fit(
            problem=problem,
            **fields,
            method=record["method"],
            loglik=record["loglik"],
            iterations=record["iterations"],
            on_bound=tuple(record["on_bound"]),
            covariance_estimator=Covariance(**record["covariance_estimator"]),
        )
    problem = dataclasses.replace(problem, space=_narrowed_by_priors(problem.space, record))
    # The priors have done their work. Only which parameters had one is still needed.
    priors = Priors(tuple(map(tuple, record["priors_on"])), ())
    fields |= {"problem": problem, "priors": priors, "_saved": Saved(record["log_evidence"])}
    if record["kind"] == "laplace":
        return Laplace(**fields, peak=newton.Maximum(**record["peak"]))
    return Posterior(
        **fields,
        laplace=_estimate(record["laplace"], problem, fits),
        target=None,
        chains=nuts.Chains(**record["chains"]),
        diagnostics=pd.DataFrame(record["diagnostics"], problem.space.free_names, ["r_hat", "ess"]),
        seed=record["seed"],
        _widened=nuts.Widened(**record["widened"]) if "widened" in record else None,
    )


def _narrowed_by_priors(space: Space, record: dict[str, Any]) -> Space:
    parameters = {}
    for parameter, (lower, upper) in zip(space.parameters.values(), record["bounds"], strict=True):
        tie = parameter.bounds_move_with if parameter.name in record["tied"] else None
        parameters[parameter.name] = dataclasses.replace(
            parameter, lower=lower, upper=upper, bounds_move_with=tie
        )
    return dataclasses.replace(space, parameters=parameters)
