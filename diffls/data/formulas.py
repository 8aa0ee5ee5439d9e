"""Formulas, such as "age + age^2 + C(region) * kids", turned into named regressors.

formulaic expands the terms and codes the categories. It would also run each factor as Python, so
factors are evaluated here, as column expressions, and formulaic sees only stand-in names.
"""

import re
from dataclasses import dataclass

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser.algos.tokenize import tokenize
from jaxtyping import Float

from diffls.data import codebook, columns
from diffls.errors import InputError, Problems, count, located

MAX_REGRESSORS = 1_000
_MAX_PRODUCTS = 10
_MAX_LENGTH, _MAX_TERMS_TO_EXPAND = 100_000, 10_000
_REMEDY = (
    "Join terms with +, interact them with : or *, and write C(x) for categories, x^2 for a power "
    "and I(...) for other arithmetic. The intercept is always there."
)


@dataclass(frozen=True)
class Regressors:
    """Columns without an intercept. A category's first level is the omitted one."""

    names: tuple[str, ...]
    values: Float[np.ndarray, "households regressors"]

    def with_intercept(self, intercept: str, prefix: str = "") -> dict[str, object]:
        """Each regressor by its parameter's name, after a constant."""
        names = [intercept, *(prefix + name for name in self.names)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(
                "", f"two terms are both called {twice[0]!r}.", "Remove or rename one."
            )
        return dict(zip(names, [1.0, *self.values.T], strict=True))


def regressors(data: pd.DataFrame, formula: str, key: str) -> Regressors:
    if not isinstance(formula, str):
        raise InputError(key, f"expected a formula as text, not {formula!r}.", _REMEDY)
    with located(key):
        skeleton, factors = _split(formula)
        if not factors:
            return Regressors((), np.zeros((len(data), 0)))
        frame = {}
        with Problems() as problems:
            for stand_in, factor in factors.items():
                with problems.check():
                    frame[stand_in] = _evaluate(data, factor)
        matrix = _expand(skeleton, pd.DataFrame(frame), formula)

    def rename(piece: re.Match[str]) -> str:
        label = re.sub(r"^[CI]\((.*)\)$", r"\1", factors[piece[1]]).replace("`", "")
        return label + (f"[{piece[2]}]" if piece[2] is not None else "")

    pieces = re.compile(r"(f\d+_)(?:\[(?:T\.)?(.*?)\](?=:f\d+_|$))?")
    names = tuple(pieces.sub(rename, name) for name in matrix.columns)
    return Regressors(names, matrix.to_numpy(float))


def factors_of(formula: str) -> list[str]:
    """The expressions that it is made of."""
    return list(_split(formula)[1].values())


def _split(formula: str) -> tuple[str, dict[str, str]]:
    """The formula in stand-in names, and the expression that each stands for."""
    if len(formula) > _MAX_LENGTH:
        cause = f"the formula is longer than {_MAX_LENGTH:,} characters."
        raise InputError("", cause, "Use fewer terms, or make columns of the long ones.")
    refusal = InputError("", f"cannot read the formula {formula!r}.", _REMEDY)
    try:
        tokens = [(token.kind.value, token.token) for token in tokenize(formula)]
    except FormulaicError:
        raise refusal from None
    skeleton: list[str] = []
    stand_ins: dict[str, str] = {}
    while tokens:
        kind, text = tokens.pop(0)
        if kind in ("name", "python"):
            if kind == "name" and not text.isidentifier():
                text = f"`{text}`"
            # To formulaic x^2 is x interacted with itself, which is x. No economist means that.
            if len(tokens) > 1 and tokens[0][1] in ("^", "**") and tokens[1][0] == "value":
                whole = kind == "name" or re.fullmatch(r"\w+\([^()]*\)", text)
                text = f"{text if whole else f'({text})'}^{tokens[1][1]}"
                del tokens[:2]
            skeleton.append(stand_ins.setdefault(text, f"f{len(stand_ins)}_"))
        elif text in ("+", ":", "*", "(", ")", "1"):
            skeleton.append(text)
        else:
            raise refusal
    if skeleton.count("*") > _MAX_PRODUCTS or len(skeleton) > 2 * MAX_REGRESSORS:
        cause = f"the formula has more than {_MAX_PRODUCTS} products or {MAX_REGRESSORS:,} terms."
        raise InputError("", cause, "Group the terms, as in a * (b + c), or use fewer.")
    if _terms_once_expanded(skeleton) > _MAX_TERMS_TO_EXPAND:
        cause = f"the formula's interactions give more than {MAX_REGRESSORS:,} regressors."
        raise InputError("", cause, "Use fewer.")
    return " ".join(skeleton), {stand_in: text for text, stand_in in stand_ins.items()}


def _terms_once_expanded(skeleton: list[str]) -> int:
    """Counted first, since formulaic would write out the billions that a short line can hold."""
    # Terms so far in the sum; in the product, with its 1; and in the interaction
    total, product, interaction = 0, 1, 1
    outer = []
    for token in skeleton:
        if token == "(":
            outer.append((total, product, interaction))
            total, product, interaction = 0, 1, 1
        elif token == ")" and outer:
            inside = total + product * (1 + interaction) - 1
            total, product, interaction = outer.pop()
            interaction *= inside
        elif token == "*":
            product, interaction = product * (1 + interaction), 1
        elif token == "+":
            total, product, interaction = total + product * (1 + interaction) - 1, 1, 1
    return total + product * (1 + interaction) - 1


def _evaluate(data: pd.DataFrame, factor: str) -> np.ndarray | pd.Categorical:
    name = factor.strip("`")
    if declared := re.fullmatch(r"C\((.*)\)", factor, re.DOTALL):
        inner = declared[1]
        factor = inner.strip("`") if inner.strip("`") in data.columns else inner
    elif _holds_categories(data, name):
        columns.refuse_stray_text(data, name)
        factor = name
    else:
        return columns.finite(data, factor, "")
    groups = codebook.categories(data, factor, "")
    if len(groups.categories) < 2 and codebook.fitting():
        raise InputError("", f"{factor!r} has only one category.", "Remove it from the formula.")
    return groups


def _holds_categories(data: pd.DataFrame, name: str) -> bool:
    """Whether this is the name of a column of text, or of a categorical one."""
    if not (name.isidentifier() or name in data.columns) or columns.find(data, name) is None:
        return False
    is_text = columns.evaluate(data, name, "").dtype == object
    return is_text or isinstance(data[columns.find(data, name)].dtype, pd.CategoricalDtype)


def _expand(skeleton: str, frame: pd.DataFrame, formula: str) -> pd.DataFrame:
    # Told apart by position, two mentions of one column show where formulaic would merge them.
    apart = re.sub(r"f\d+_", lambda factor: f"{factor[0]}{factor.start()}", skeleton)
    try:
        terms, mentions = (formulaic.Formula(text, _ordering="none") for text in (skeleton, apart))
    except (FormulaicError, RecursionError):
        raise InputError("", f"cannot read the formula {formula!r}.", _REMEDY) from None
    for term in mentions:
        if len({factor.expr.partition("_")[0] for factor in term.factors}) < len(term.factors):
            cause = f"the formula {formula!r} multiplies a term by itself."
            raise InputError("", cause, "Write a square as x^2.")
    levels = {name: len(frame[name].cat.categories) for name in frame.select_dtypes("category")}
    width = sum(np.prod([levels.get(f.expr, 1.0) for f in term.factors]) for term in terms)
    if width > MAX_REGRESSORS:
        cause = f"the formula gives about {count(int(width), 'regressor')}."
        remedy = (
            f"The limit is {MAX_REGRESSORS:,}. Is a continuous column being read as categories?"
        )
        raise InputError("", cause, remedy)
    return terms.get_model_matrix(frame, context={}, na_action="ignore").drop(columns="Intercept")
