"""Saving and loading estimates: a zip archive of JSON, NumPy arrays and any data as Parquet."""

import dataclasses
import hashlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from diffls import writing
from diffls.data import columns
from diffls.data.codebook import Codebook
from diffls.errors import InputError, listing, located, require_memory, warn
from diffls.inference import records, specification, stored_data
from diffls.inference.portable import Origin, Portable
from diffls.inference.results import Estimate, versions
from diffls.inference.survey import Survey
from diffls.models.core.model import Model
from diffls.numerics import processes

FORMAT = 2
"""Format 1 is a fit with the households that it was fitted to, and is still written for one."""
_INDEX, _DATA, _CHECKSUMS = "estimate.json", "data.parquet", "checksums.json"
_UNKNOWN_WEIGHTS = "weights_of_the_fit"
_SIGNS_OF_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError, AttributeError,
    ArithmeticError, RuntimeError, MemoryError,
)  # fmt: skip


def save(estimate: Estimate, path: str | os.PathLike[str], *, data: bool = True) -> None:
    """Write a fit or a posterior to one file, from which `load` restores it without refitting.

    It replaces an earlier saved estimate in one step, and never a file of another kind.

    Args:
        estimate: a fit or a posterior.
        path: the file.
        data: by default the file holds **the households' data** too, so guard it as you guard
            them. Without, it holds no row and no row's label, and `load(path).on(data)` applies it.
    """
    content = packed(estimate, data)
    with located(file=str(path)):
        require_replaceable(Path(path))
        try:
            writing.replace_file(Path(path), content)
        except OSError as error:
            cause = f"cannot write it: {error.strerror}."
            raise InputError("", cause, "Check the folder.") from None


def require_replaceable(path: Path) -> None:
    if os.path.exists(path) and not _is_saved_estimate(path):
        cause = "it exists, and is no saved estimate."
        raise InputError("", cause, "Choose another name.", str(path))


def _is_saved_estimate(path: Path) -> bool:
    try:
        return path.is_file() and zipfile.Path(path, _INDEX).exists()
    except (OSError, *_SIGNS_OF_DAMAGE):
        return False


def packed(estimate: Estimate, data: bool) -> bytes:
    """The content of the file."""
    if not isinstance(data, bool | np.bool_):
        raise InputError("data", f"cannot use {data!r}.", "Give true or false.")
    if type(estimate) not in records.KINDS.values():
        cause = f"expected a fit or a posterior, not a {type(estimate).__name__}."
        remedy = "Pass the estimate first and the path second. Save a population's groups apart."
        raise InputError("estimate", cause, remedy)
    processes.require_one("Saving")
    survey, as_fitted = estimate.problem.survey, data and _all_fitted_here(estimate)
    if not as_fitted and not type(estimate.model).adapted_to.__module__.startswith("diffls."):
        cause = "what your model's adapted_to learnt from the fitted data cannot be kept apart."
        raise InputError("estimate", cause, "Save the fit itself, with its data.")
    index: dict[str, Any] = {
        "format": 1 if as_fitted else FORMAT,
        "versions": versions(),
        "model": specification.describe(estimate.model),
        "categories": _plain_categories(survey.codebook),
    }
    members: dict[str, bytes] = {}
    if data:
        members[_DATA] = stored_data.to_parquet(survey.frame)
        index |= {
            "data_sha256": columns.fingerprint(survey.frame),
            "weights": survey.weights,
            "design": {"weights": survey.weights_column, "cluster": survey.cluster_column},
            "scale": dict(survey.scale),
            "categorical_columns": stored_data.categorical_columns(survey.frame),
            "estimate": records.record_of(estimate),
        }
    else:
        portable = Portable.of(estimate, for_file=True)
        index |= {"origin": portable._origin._asdict(), "estimate": portable._record}

    def plain(value: Any) -> Any:
        """For JSON. An array goes into a member of its own, and leaves its name behind."""
        if isinstance(value, np.generic):
            return value.item()
        name, buffer = f"arrays/{len(members)}.npy", io.BytesIO()
        np.save(buffer, np.asarray(value), allow_pickle=False)
        members[name] = buffer.getvalue()
        return {"array": name}

    members[_INDEX] = json.dumps(index, default=plain, indent=1).encode()
    members[_CHECKSUMS] = json.dumps(_checksums(members), indent=1).encode()
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def _checksums(members: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in members.items()}


def _all_fitted_here(estimate: Estimate) -> bool:
    return all(each._fitted_here for each in (estimate, *estimate.first_stages.values()))


def _plain_categories(codebook: Codebook) -> list[list[Any]]:
    """Those that JSON can hold. Others, such as dates, are read from the data again."""
    return [
        [name, found.tolist()]
        for name, found in codebook.categories.items()
        if all(isinstance(category, str | int | float) for category in found.tolist())
    ]


def load(path: str | os.PathLike[str], *, model: Model | None = None) -> Estimate:
    """The fit or posterior that `save` wrote. Nothing in the file is run as code.

    A file that was changed after it was saved is refused.

    Estimates that were saved without data have `params`, `std_errors` and `covariance`, and their
    method `on` gives them households.

    Args:
        path: the file.
        model: the model that was fitted, if it holds code of your own: a `Model`, `TaxSystem`,
            `Utility` or `Calculator`. With the saved data, it must give the saved likelihood.
    """
    with located(file=str(path)):
        try:
            index, data = _read(Path(path))
            if model is None and index["model"] is None:
                cause = "its model holds code of your own, which a file does not keep."
                raise InputError("model", cause, "Build it again, and pass it as model.")
            fitted = specification.build(index["model"]) if model is None else model
            categories = {name: pd.Index(found) for name, found in index.get("categories", [])}
            codebook, record = Codebook(categories), index["estimate"]
            if data is None:
                # It has all of an estimate that needs no households.
                return cast(Estimate, Portable(fitted, record, codebook, Origin(**index["origin"])))
            estimate = records.restored(record, fitted, _survey(index, data, codebook))
            change = records.change_in_likelihood(record, estimate)
        except InputError:
            raise
        except OSError as error:
            cause = f"cannot open it: {error.strerror or error}."
            raise InputError("", cause, "Check the path.") from None
        except _SIGNS_OF_DAMAGE as error:
            cause = f"it is damaged, or no saved estimate ({type(error).__name__}: {error})."
            raise InputError("", cause, "Pass a file that diffls.save wrote.") from None
        if change is None:
            return estimate
        if model is not None:
            raise InputError("model", change, "Pass the model that was fitted.")
    caution = f"In this version of diffls {change} Fit the model again."
    warn(caution)
    return dataclasses.replace(estimate, cautions=(*estimate.cautions, caution))


def _survey(index: Mapping[str, Any], data: pd.DataFrame, codebook: Codebook) -> Survey:
    weights = index["weights"]
    design = index.get("design") or {"weights": _column_of(weights, data), "cluster": None}
    survey = Survey(data, weights, codebook=codebook, scale=index.get("scale", {}))
    return dataclasses.replace(
        survey, weights_column=design["weights"], cluster_column=design["cluster"]
    )


def _column_of(weights: np.ndarray, data: pd.DataFrame) -> str | None:
    """For a file that has the weights, but not where they came from."""
    if np.all(weights == 1):
        return None
    alike = (name for name, x in data.select_dtypes("number").items() if (x == weights).all())
    return next(alike, _UNKNOWN_WEIGHTS)


def _read(path: Path) -> tuple[dict[str, Any], pd.DataFrame | None]:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        require_memory("", "unpacked, it", 2 * size, "Pass a file that diffls.save wrote.")
        members = {name: archive.read(name) for name in archive.namelist()}
    if (found := json.loads(members[_INDEX])["format"]) not in range(1, FORMAT + 1):
        cause = f"it has format {found}, and this version of diffls reads up to {FORMAT}."
        raise InputError("", cause, "Upgrade diffls.")
    if _CHECKSUMS in members:  # which the first release did not write
        _require_unaltered(members)

    def arrays(table: dict[str, Any]) -> Any:
        if list(table) == ["array"] and table["array"] in members:
            return np.load(io.BytesIO(members[table["array"]]), allow_pickle=False)
        return table

    index = json.loads(members[_INDEX], object_hook=arrays)
    if "origin" in index:
        return index, None
    return index, stored_data.restored(members[_DATA], index.get("categorical_columns", []))


def _require_unaltered(members: Mapping[str, bytes]) -> None:
    saved, found = json.loads(members[_CHECKSUMS]), _checksums(members)
    if altered := [name for name, checksum in saved.items() if found.get(name) != checksum]:
        cause = f"it was altered or damaged after it was saved, in {listing(altered, 5)}."
        raise InputError("", cause, "Use a sound copy, or fit the model again.")
