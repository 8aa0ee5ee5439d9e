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
from diffls.errors import InputError, listing, located, warn
from diffls.inference import nuts, specification
from diffls.inference.covariance import Covariance
from diffls.inference.laplace import Bayesian, Laplace
from diffls.inference.maximum_likelihood import Fit
from diffls.inference.posterior import Posterior
from diffls.inference.priors import Priors
from diffls.inference.problem import Problem
from diffls.inference.results import Estimate, versions
from diffls.inference.space import Space
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.numerics import newton, processes

FORMAT = 1
_INDEX, _DATA = "estimate.json", "data.parquet"
_KINDS = {"fit": Fit, "laplace": Laplace, "posterior": Posterior}
_SAME = 1e-6


def save(estimate: Estimate, path: str | os.PathLike[str]) -> None:
    """Write a fit or a posterior to one file, from which `load` restores it without refitting.

    The file holds **the households' data** too, so guard it as you guard them. It replaces an
    earlier saved estimate in one step, and never a file of another kind.
    """
    if type(estimate) not in _KINDS.values():
        cause = f"expected a fit or a posterior, not a {type(estimate).__name__}."
        raise InputError("estimate", cause, "Pass the estimate first and the path second.")
    processes.require_one("Saving")
    path, rows = Path(path), estimate.population
    members: dict[str, bytes] = {_DATA: _parquet(rows.data)}

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        np.save(buffer := io.BytesIO(), np.asarray(value), allow_pickle=False)
        members[name := f"arrays/{len(members)}.npy"] = buffer.getvalue()
        return {"array": name}

    index = {
        "format": FORMAT,
        "versions": versions(),
        "data_sha256": columns.fingerprint(rows.data),
        "model": specification.describe(estimate.model),
        "weights": rows.weights_given,
        "estimate": _record(estimate),
    }
    members[_INDEX] = json.dumps(index, default=plain, indent=1).encode()
    with located(file=str(path)):
        _write(path, members)


def _parquet(data: pd.DataFrame) -> bytes:
    """Parquet takes one type a column, so a mixed one becomes what models read it as."""

    def uniform(column: pd.Series) -> pd.Series:
        if column.dtype != object or (column := column.infer_objects()).dtype != object:
            return column
        values = columns.evaluate(column.to_frame("x"), "x", "")
        return (
            column.map(str, "ignore") if values.dtype == object else pd.Series(values, column.index)
        )

    data = data.rename(columns=str)
    data = data.loc[:, ~data.columns.duplicated()].rename_axis(columns=None)
    labels = (
        data.index.map(str)
        if data.index.dtype == object and data.index.nlevels == 1
        else data.index
    )
    tidy = {name: uniform(column) for name, column in data.reset_index(drop=True).items()}
    return pd.DataFrame(tidy).set_axis(labels).to_parquet()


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
    return float(
        problem.relative_weights @ np.nan_to_num(problem.pointwise(estimate.point), neginf=0)
    )


def _record(estimate: Estimate) -> dict[str, Any]:
    space = estimate.problem.space
    record: dict[str, Any] = {
        "kind": next(name for name, kind in _KINDS.items() if type(estimate) is kind),
        "parameters": estimate.params.to_dict(),
        "fixed": dict(space.fixed),
        "covariance": estimate.covariance_matrix,
        "first_stages": {key: _record(stage) for key, stage in estimate.first_stages.items()},
        "failure": estimate.failure,
        "cautions": estimate.cautions,
        "check": _check_value(estimate),
    }
    if isinstance(estimate, Fit):
        record |= {k: getattr(estimate, k) for k in ("method", "loglik", "iterations", "on_bound")}
        record["covariance_root"] = estimate._covariance_root
        record["covariance_estimator"] = dataclasses.asdict(estimate.covariance_estimator)
    if isinstance(estimate, Bayesian):
        ends = [[each.lower, each.upper] for each in space.parameters.values()]
        record |= {"priors_on": estimate.priors.blocks, "bounds": np.array(ends)}
        record["tied"] = [name for name, p in space.parameters.items() if p.bounds_move_with]
        record["log_evidence"] = estimate.log_evidence
    if isinstance(estimate, Laplace):
        record["peak"] = dataclasses.asdict(estimate.peak)
    if isinstance(estimate, Posterior):
        record |= {"laplace": _record(estimate.laplace), "chains": estimate.chains._asdict()}
        record |= {
            "diagnostics": estimate.diagnostics[["r_hat", "ess"]].to_numpy(),
            "seed": estimate.seed,
        }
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
            own = specification.build(index["model"]) if model is None else model
            estimate = _restored(index["estimate"], own, data, index["weights"])
            saved = float(index["estimate"]["check"])
        except InputError:
            raise
        except OSError as error:
            raise InputError(
                "", f"cannot open it: {error.strerror or error}.", "Check the path."
            ) from None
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
    object.__setattr__(estimate, "cautions", (*estimate.cautions, caution))
    return estimate


def _read(path: Path) -> tuple[dict[str, Any], pd.DataFrame]:
    with zipfile.ZipFile(path) as archive:
        if (found := json.loads(archive.read(_INDEX))["format"]) != FORMAT:
            cause = f"it has format {found}, and this version of diffls reads up to {FORMAT}."
            raise InputError("", cause, "Upgrade diffls.")

        def arrays(table: dict[str, Any]) -> Any:
            is_array = list(table) == ["array"] and table["array"] in archive.namelist()
            return (
                np.load(io.BytesIO(archive.read(table["array"])), allow_pickle=False)
                if is_array
                else table
            )

        index = json.loads(archive.read(_INDEX), object_hook=arrays)
        return index, pd.read_parquet(io.BytesIO(archive.read(_DATA)))


def _restored(record: dict[str, Any], model: Model, data: pd.DataFrame, weights: Any) -> Estimate:
    stages = model.first_stages(data)
    fits = {
        key: _restored(own, stages[key], data, weights)
        for key, own in record["first_stages"].items()
    }
    if fits:
        model = model.given({key: stage.point for key, stage in fits.items()})
    problem = Problem.of(model.adapted_to(data), data, weights, record["fixed"])
    names = list(record["parameters"])
    if differing := set(problem.space.names) - set(names):
        cause = f"the saved estimates lack {listing(sorted(differing))}."
        raise InputError("model", cause, "Pass the model that was fitted.")
    return _estimate(record, problem, fits)


def _estimate(record: dict[str, Any], problem: Problem, fits: dict[str, Estimate]) -> Estimate:
    point = Params(list(record["parameters"]), np.array(list(record["parameters"].values())))
    shared = point, record["covariance"], fits, record["failure"], tuple(record["cautions"])
    if record["kind"] == "fit":
        own = record["method"], record["loglik"], record["iterations"], tuple(record["on_bound"])
        estimator, root = (
            Covariance(**record["covariance_estimator"]),
            record.get("covariance_root"),
        )
        return Fit(problem, *shared, *own, estimator, _covariance_root=root)
    narrowed = {
        name: dataclasses.replace(
            p,
            lower=lower,
            upper=upper,
            bounds_move_with=p.bounds_move_with if name in record["tied"] else None,
        )
        for (name, p), (lower, upper) in zip(
            problem.space.parameters.items(), record["bounds"], strict=True
        )
    }
    problem = dataclasses.replace(problem, space=Space(narrowed, problem.space.fixed))
    # The priors have done their work. Only which parameters had one is still needed.
    priors = Priors(tuple(map(tuple, record["priors_on"])), ())
    estimate: Any
    if record["kind"] == "laplace":
        estimate = Laplace(problem, *shared, priors, newton.Maximum(**record["peak"]))
    else:
        normal: Any = _estimate(record["laplace"], problem, fits)
        checks = pd.DataFrame(record["diagnostics"], problem.space.free_names, ["r_hat", "ess"])
        chains = nuts.Chains(**record["chains"])
        estimate = Posterior(problem, *shared, priors, normal, None, chains, checks, record["seed"])
    vars(estimate)["log_evidence"] = record["log_evidence"]
    return estimate
