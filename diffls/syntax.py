"""The grammar of expressions in study and tax files.

Python's parser reads the text, but Python never runs it: `Expression.evaluate` walks the tree and
can only look up names and call the operations that its caller hands it.
"""

import ast
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import reduce
from typing import Any

from diffls.errors import InputError, suggest, warn

MAX_LENGTH = 10_000
MAX_DEPTH = 200
_MAX_STEPS = 2 * MAX_LENGTH

_TOKEN = re.compile(
    r"""(?P<literal>"[^"\\]*"|'[^'\\]*'|(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"""
    r"|`(?P<quoted>[^`]+)`|(?P<word>[^\W\d]\w*)|(?P<symbol>[!~]=|&&?|\|\|?|[~!^#\s])"
)
_STATAS_NOT = "not\t"  # the tab tells it from the word, which is all that Python's parser takes
# As in Stata and R, ^ is a power, and & and | bind more loosely than comparisons.
_SPELLINGS = {
    **dict.fromkeys(["&", "&&", "and"], " and "),
    **dict.fromkeys(["|", "||", "or"], " or "),
    **dict.fromkeys(["~", "!"], f" {_STATAS_NOT}"),
    "not": " not ",
    **dict.fromkeys(["!=", "~="], "!="),
    **dict.fromkeys(["true", "True"], " 1 "),
    **dict.fromkeys(["false", "False"], " 0 "),
    "in": " in ",
    "^": "**",
    "#": "?",  # Python would read the rest as a comment and drop it.
}
_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.FloorDiv: "//",
    ast.Mod: "%", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==",
    ast.NotEq: "!=", ast.And: "and", ast.Or: "or",
}  # fmt: skip
_ZERO = ast.Constant(0)
_REMEDY = "Use names, numbers, arithmetic, comparisons and functions such as min(a, b)."


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    operation: str
    arguments: tuple["Node", ...]


Node = Name | Call | float | str
Operations = Mapping[str, Callable[..., Any]]


@dataclass(frozen=True)
class Expression:
    text: str
    tree: Node
    names: tuple[str, ...]

    def evaluate(self, lookup: Callable[[str], Any], operations: Operations) -> Any:
        def value(node: Node) -> Any:
            if isinstance(node, Name):
                return lookup(node.name)
            if not isinstance(node, Call):
                return node
            if node.operation not in operations:
                functions = filter(str.isidentifier, operations)
                cause = f"{node.operation!r} in {self.text!r} is not available here."
                raise InputError("", cause, suggest(node.operation, functions))
            arguments = [value(argument) for argument in node.arguments]
            try:
                return operations[node.operation](*arguments)
            except TypeError:
                cause = f"{node.operation!r} in {self.text!r} cannot take these arguments."
                remedy = "Check how many there are, and that none is text."
                raise InputError("", cause, remedy) from None

        return value(self.tree)


def parse(text: str) -> Expression:
    """Read an expression, or refuse it. A name in `backticks` may hold any character."""
    if len(text) > MAX_LENGTH:
        cause = f"the expression is longer than {MAX_LENGTH:,} characters."
        raise InputError("", cause, "Split it into several columns.")
    words: dict[str, str] = {}
    names: dict[str, None] = {}
    steps = itertools.count()

    def respell(token: re.Match[str]) -> str:
        if token["literal"]:
            return token["literal"]
        if token["symbol"] or token["word"] in _SPELLINGS:
            return _SPELLINGS.get(token[0], " ")
        # A stand-in lets a column be called `class`, and spares it Python's Unicode folding.
        stand_in = f"_{len(words)}"
        words[stand_in] = token["quoted"] or token["word"]
        return f" {stand_in} "

    def convert(node: ast.AST, depth: int) -> Node:
        if depth > MAX_DEPTH:
            cause = f"the expression is nested more than {MAX_DEPTH} deep."
            raise InputError("", cause, "Split it into several columns.")
        if next(steps) > _MAX_STEPS:  # a < b < c reads b twice, and b may be such a chain
            cause = "the expression has too many comparisons within comparisons."
            raise InputError("", cause, "Split it into several columns.")

        def call(operation: str, *arguments: ast.AST) -> Call:
            return Call(operation, tuple(convert(part, depth + 1) for part in arguments))

        def compare(left: ast.AST, operator: ast.AST, right: ast.AST) -> Call:
            if type(operator) in _OPERATORS:
                return call(_OPERATORS[type(operator)], left, right)
            if not isinstance(right, ast.List | ast.Tuple):
                raise SyntaxError
            among = call("in", left, *right.elts)
            return among if isinstance(operator, ast.In) else Call("not", (among,))

        match node:
            case ast.Constant(value=str() as literal):
                return literal
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=stand_in) if stand_in in words:
                names[words[stand_in]] = None
                return Name(words[stand_in])
            case ast.UnaryOp(op=ast.Not()):
                if _binds_otherwise_in_stata(node, source):
                    doubt(
                        f"In {text!r}, ! or ~ applies to the whole comparison or sum that follows. "
                        "Stata would apply it to the first term alone. Add brackets to say which."
                    )
                return call("not", node.operand)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return call("-" if isinstance(node.op, ast.USub) else "+", _ZERO, node.operand)
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return call(_OPERATORS[type(node.op)], node.left, node.right)
            case ast.BoolOp():
                return call(_OPERATORS[type(node.op)], *node.values)
            case ast.Compare():
                links = map(compare, [node.left, *node.comparators], node.ops, node.comparators)
                first, *others = links
                return Call("and", (first, *others)) if others else first
            case ast.Call(func=ast.Name(id=stand_in), keywords=[]) if stand_in in words:
                return call(words[stand_in], *node.args)
        raise SyntaxError

    source = _TOKEN.sub(respell, text).strip()
    try:
        tree = convert(ast.parse(source, mode="eval").body, 0)
    except InputError:
        raise
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        single_equals = re.search(r"(?<![<>=!~])=(?!=)", text)
        remedy = "Write == to compare." if single_equals else _REMEDY
        if re.search(r"[<>=]\s*\.(?!\d)", text):
            remedy = "Write missing(x) or !missing(x) in place of a comparison with a dot."
        if foreign := [x for x in source if not (x.isascii() or x.isalnum())]:
            name = unicodedata.name(foreign[0], "sign").lower()
            remedy = f"Type it again without the {name}, in plain signs such as - and <=."
        raise InputError("", f"cannot read the expression {text!r}.", remedy) from None
    return Expression(text, tree, tuple(names))


def _binds_otherwise_in_stata(negation: ast.UnaryOp, source: str) -> bool:
    as_symbol = source.encode()[negation.col_offset :].startswith(_STATAS_NOT.encode())
    in_brackets = negation.operand.end_col_offset != negation.end_col_offset
    return as_symbol and isinstance(negation.operand, ast.Compare | ast.BinOp) and not in_brackets


_DOUBTS: ContextVar[dict[str, None] | None] = ContextVar("doubts", default=None)


@contextmanager
def doubts_kept_in(kept: dict[str, None]) -> Iterator[None]:
    """Inside, doubts about expressions are kept for a result, in place of being raised."""
    token = _DOUBTS.set(kept)
    try:
        yield
    finally:
        _DOUBTS.reset(token)


def doubt(text: str) -> None:
    if (kept := _DOUBTS.get()) is None:
        warn(text)
    else:
        kept[text] = None


def folded(operation: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """Extend an operation on two values to two or more."""
    return lambda first, second, *rest: reduce(operation, rest, operation(first, second))
