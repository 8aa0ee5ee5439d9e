"""A study's groups. Each takes from the top level the keys that it does not give itself."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path

import pandas as pd

from diffls.errors import InputError, Problems, located
from diffls.models.core.model import Model
from diffls.policy.core.population import check_names, divided
from diffls.study import building, schema
from diffls.taxes import Taxes

ALONE = ""
"""The name of the only group of a study that has no [groups]."""


def of(study: schema.StudyFile) -> dict[str, schema.StudyFile]:
    """Each as a study of one group."""
    if not study.groups:
        return {ALONE: study}
    check_names(study.groups, schema.Group, "groups")
    if study.align is not None:
        cause = "each group has parameters and targets of its own."
        raise InputError("align", cause, "Move it to [groups.NAME.align].")
    return {name: _alone(study, group) for name, group in study.groups.items()}


def _alone(study: schema.StudyFile, group: schema.Group) -> schema.StudyFile:
    own = {key: getattr(group, key) for key in group.model_fields_set - {"when"}}
    own["model"] = study.model | group.model
    for key in own.keys() & {"household", "estimate"}:
        own[key] = getattr(study, key).model_copy(update=own[key].model_dump(exclude_unset=True))
    return study.model_copy(update=own)


def place(name: str) -> AbstractContextManager[None]:
    """Puts faults under a group's key, but for those in sections that all groups share."""
    return located(f"groups.{name}" if name else "", unless=("data", "taxes"))


def models(
    groups: Mapping[str, schema.StudyFile], folder: Path
) -> tuple[dict[str, Model], Taxes | None]:
    """Each group's, and their taxes."""
    built, taxes = {}, None
    with Problems() as problems:
        for name, group in groups.items():
            with problems.check(), place(name):
                built[name], taxes = building.model(group, folder)
    return built, taxes


def frames(
    study: schema.StudyFile, data: pd.DataFrame
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame | None]:
    """Each group's units, and the others."""
    if not study.groups:
        return {ALONE: data}, None
    return divided(data, {name: group.when for name, group in study.groups.items()})
