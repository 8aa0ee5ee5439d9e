"""A study with some keys changed, and the ready sets of such changes."""

import copy
import inspect
import itertools
from collections.abc import Callable, Mapping
from typing import Any

from diffls.errors import InputError, Problems, located, require_choice, suggest
from diffls.models.catalogue import MODELS
from diffls.study import building, groups, schema
from diffls.tomlfile import dotted, validate

Tables = dict[str, Any]
"""A study file as TOML gives it, or one group's sections."""
Edit = Callable[[Tables], None]

AS_STUDIED = "as studied"
READY = ("wages", "utility", "grid", "income_floor")

_REMOVE_IT = 'To do without it, list its key under "remove".'
_OF_GROUP = tuple(schema.ModelSections.model_fields)
_WAGE_ERROR = 0.25
"""A standard deviation in logarithms: a round figure, and no estimate."""
_FLOORS = (0.02, 0.1)
"""As shares of the median income."""


def check(tables: Tables, section: schema.Robustness) -> None:
    """A variant whose keys are wrong is a fault in the input, and not one that failed."""
    with Problems() as problems:
        for name in section.ready or ():
            with problems.check():
                require_choice("ready", name, READY, "ready set")
        if section.group is not None:
            with problems.check():
                require_choice("group", section.group, tables.get("groups", ()), "group")
        for name, changes in section.variants.items():
            with problems.check(), located(f"variants.{name}"):
                if name == AS_STUDIED:
                    raise InputError("", "the study itself has this name.", "Choose another.")
                for study in groups.of(
                    validate(schema.StudyFile, changed(tables, changes))
                ).values():
                    building.model_arguments(study)


# The user's own


def changed(tables: Tables, changes: Mapping[str, Any]) -> Tables:
    """With values by dotted key. The keys that are listed under "remove" go first."""
    tables, changes = copy.deepcopy(tables), dict(changes)
    removed = changes.pop("remove", [])
    if not (isinstance(removed, list | tuple) and all(isinstance(key, str) for key in removed)):
        raise InputError("remove", f"cannot use {removed!r}.", 'List keys, as in ["model.draws"].')
    for key in removed:
        table, last = _place(tables, key)
        if last not in table:
            raise InputError(
                "remove", f"the study has no key {key!r}.", suggest(key, dotted(tables))
            )
        del table[last]
    for key, value in _by_key(changes).items():
        table, last = _place(tables, key)
        if isinstance(table.get(last), dict):
            raise InputError(key, "this would replace a whole table of the study's.", _REMOVE_IT)
        table[last] = value.tolist() if hasattr(value, "tolist") else value
    return tables


def _by_key(changes: Mapping[str, Any]) -> dict[str, Any]:
    found = {}
    for key, value in changes.items():
        if not isinstance(value, Mapping):
            found[key] = value
        elif not value:
            raise InputError(key, "a table adds to the study's, and this is empty.", _REMOVE_IT)
        else:
            with located(key):
                found |= {f"{key}.{inner}": leaf for inner, leaf in _by_key(value).items()}
    return found


def _place(table: Tables, key: str) -> tuple[Tables, str]:
    """The table that holds a key, and its name there, which may itself have dots."""
    for name, inner in table.items():
        if key == name:
            return table, key
        if key.startswith(f"{name}.") and isinstance(inner, dict):
            return _place(inner, key.removeprefix(f"{name}."))
    first, _, rest = key.partition(".")
    if not rest:
        return table, key
    if first in table:
        raise InputError(key, f"this would replace the study's one value for {first}.", _REMOVE_IT)
    table[first] = {}
    return _place(table[first], rest)


# The ready sets


def edited(tables: Tables, edit: Edit, only: str | None = None) -> Tables:
    """With an edit made to every group, or to one, once each holds all that it takes from above."""
    by_group = groups.of(validate(schema.StudyFile, tables))
    rest = {key: value for key, value in tables.items() if key not in _OF_GROUP}
    own = {}
    for name, study in by_group.items():
        own[name] = copy.deepcopy(study.model_dump(include=set(_OF_GROUP), exclude_unset=True))
        if only in (None, name):
            edit(own[name])
    if groups.ALONE in own:
        return rest | own[groups.ALONE]
    conditions = {name: {"when": group["when"]} for name, group in tables["groups"].items()}
    return rest | {"groups": {name: conditions[name] | own[name] for name in own}}


def resolved(tables: Tables) -> dict[str, Any]:
    """In a form that is equal for two studies that do the same."""
    return dotted(edited(tables, lambda group: None))


def ready(name: str, median_income: float | None) -> dict[str, Edit]:
    """An edit that does not apply to a kind of model leaves it as it is."""
    if name == "wages":
        return {
            "wages predicted for all": _two_steps("everyone", wage_error=False),
            "predicted, with their error": _two_steps("everyone", wage_error=True),
            "reported wages for workers": _two_steps("non-workers", wage_error=False),
            "wages estimated jointly": _joint(),
            "joint, correlated with tastes": _joint(correlated=True),
            f"joint, with {_WAGE_ERROR:.0%} error in reports": _joint(misreported=True),
        }
    if name == "utility":
        forms = {"translog": "translog", "quadratic": "quadratic", "box-cox": "Box-Cox"}
        return {f"{words} utility": _utility(form) for form, words in forms.items()}
    if name == "grid":
        return {"finer grid": _finer_grid, "coarser grid, no constants": _coarser_grid}
    floors = [float(f"{share * median_income:.1g}") for share in _FLOORS if median_income]
    return {f"income floor of {floor:,.10g}": _income_floor(floor) for floor in floors}


def _is_discrete(group: Tables) -> bool:
    return group["model"].get("kind") == "discrete-hours"


def _equations(group: Tables) -> dict[str, Tables]:
    earners = group.get("earners", {}).items()
    return {name: x["wage_equation"] for name, x in earners if "wage_equation" in x}


def _set(table: Tables, key: str, value: Any, default: Any) -> None:
    """A default stays unwritten, so that a variant which changes nothing can be told."""
    if table.get(key, default) != value:
        table[key] = value


def _drop(table: Tables, *keys: str) -> None:
    for key in keys:
        table.pop(key, None)


def _drop_parameters(group: Tables, is_gone: Callable[[str], bool]) -> None:
    """From what is held, started from or given a prior."""
    estimate = group.get("estimate", {})
    for key in estimate.keys() & {"fixed", "start", "priors"}:
        if any(map(is_gone, values := dotted(estimate[key]))):
            estimate[key] = {name: x for name, x in values.items() if not is_gone(name)}


def _is_of_joint_wages(name: str) -> bool:
    return name.startswith(("wage.", "sd.wage.", "sd.misreported_")) or ":wage_error." in name


def _two_steps(predict: str, *, wage_error: bool) -> Edit:
    def edit(group: Tables) -> None:
        model = group["model"]
        applies = _is_discrete(group) or (model.get("kind") == "kinked-budget" and not wage_error)
        if not (applies and _equations(group)):
            return
        for equation in _equations(group).values():
            if equation.get("method") == "joint":
                _drop(equation, "method", "correlated_with", "misreported")
            _set(equation, "predict", predict, "everyone")
        _drop_parameters(group, _is_of_joint_wages)
        _set(model, "wage_error", wage_error, False)
        if _is_discrete(group) and not (wage_error or model.get("random")):
            _drop(model, "integration", "draws")

    return edit


def _joint(*, correlated: bool = False, misreported: bool = False) -> Edit:
    def edit(group: Tables) -> None:
        if not (_is_discrete(group) and _equations(group)):
            return
        _drop_parameters(group, lambda x: _is_of_joint_wages(x) or ".wage_equation." in x)
        for name, equation in _equations(group).items():
            _drop(equation, "selection", "predict", "correlated_with", "misreported", "shared")
            equation["method"] = "joint"
            if correlated:
                equation["correlated_with"] = [f"leisure.{name}"]
            if misreported:
                equation["misreported"] = "wage"
                held = group.setdefault("estimate", {}).setdefault("fixed", {})
                held[f"sd.misreported_wage.{name}"] = _WAGE_ERROR

    return edit


def _is_logit_of_hours(group: Tables) -> bool:
    return group["model"].get("kind") in ("discrete-hours", "latent-jobs")


def _utility(form: str) -> Edit:
    def edit(group: Tables) -> None:
        if _is_logit_of_hours(group):
            own = inspect.signature(MODELS[group["model"]["kind"]]).parameters["utility"].default
            _set(group["model"], "utility", form, own)

    return edit


def _income_floor(floor: float) -> Edit:
    def edit(group: Tables) -> None:
        if _is_logit_of_hours(group):
            _set(group["model"], "income_floor", floor, None)

    return edit


def _regrid(group: Tables, change: Callable[[list[float]], list[float]]) -> bool:
    """Whether there is a grid to change. One with intervals is the survey's own."""
    model = group["model"]
    if not _is_discrete(group) or "intervals" in model:
        return False
    hours = model["hours"]
    by_earner = isinstance(hours, dict)
    model["hours"] = {name: change(x) for name, x in hours.items()} if by_earner else change(hours)
    return True


def _finer_grid(group: Tables) -> None:
    def with_midpoints(points: list[float]) -> list[float]:
        return sorted([*points, *((low + high) / 2 for low, high in itertools.pairwise(points))])

    _regrid(group, with_midpoints)


def _coarser_grid(group: Tables) -> None:
    """So few points cannot tell constants from the taste for leisure."""

    def every_other(points: list[float]) -> list[float]:
        return [x for x in points if x == 0] + [x for x in points if x > 0][::2]

    if _regrid(group, every_other):
        constants = dotted(group["model"].pop("constants", {}))
        shifters = dotted(group["model"].get("shifters", {}))
        group["model"]["shifters"] = {k: x for k, x in shifters.items() if k not in constants}
        _drop_parameters(group, lambda name: name.partition(":")[0] in constants)
