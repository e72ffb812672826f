"""From the `portable` Python of `hil.control` to C and Structured Text.

It walks the source of one object's `step`, with that object at hand. Calls are put in line, loops
are unrolled, and what the settings decide is decided. What is left is assignments and `if`s on
numbers and truth values, which both languages have. An attribute that a step assigns is state.
"""

import ast
import builtins
import inspect
import operator
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from hil.control import portable
from hil.errors import InputError

_ATOM, _PRODUCT, _SUM, _COMPARISON, _LOGIC = range(5)  # how loosely an expression binds
_OPERATORS: dict[type, tuple[str, int, Callable[[Any, Any], Any]]] = {
    ast.Mult: ("*", _PRODUCT, operator.mul),
    ast.Div: ("/", _PRODUCT, operator.truediv),
    ast.Add: ("+", _SUM, operator.add),
    ast.Sub: ("-", _SUM, operator.sub),
    ast.Lt: ("<", _COMPARISON, operator.lt),
    ast.LtE: ("<=", _COMPARISON, operator.le),
    ast.Gt: (">", _COMPARISON, operator.gt),
    ast.GtE: (">=", _COMPARISON, operator.ge),
    ast.Eq: ("==", _COMPARISON, operator.eq),
    ast.NotEq: ("!=", _COMPARISON, operator.ne),
}
_WIDTH = 100


class Dialect(NamedTuple):
    words: dict[str, str]  # for each of Python's that differs
    state: str  # what stands before the name of a state
    suffix: str  # of a number
    assignment: str
    block: tuple[str, str, str]  # if, else and the end
    comment: str
    choice: str | None  # an expression for `pick`, where there is one


C = Dialect(
    {"and": "&&", "or": "||", "not": "!", "True": "true", "False": "false"}
    | {"min": "hil_min({}, {})", "max": "hil_max({}, {})", "abs": "hil_abs({})"}
    | {"known": "hil_is_known({})"},
    "state->",
    "f",
    "{} = {};",
    ("if ({}) {{", "} else {", "}"),
    "/* {} */",
    "{} ? {} : {}",
)
ST = Dialect(
    {"and": "AND", "or": "OR", "not": "NOT ", "True": "TRUE", "False": "FALSE", "==": "="}
    | {"!=": "<>", "min": "MIN({}, {})", "max": "MAX({}, {})", "abs": "ABS({})"}
    | {"known": "(ABS({}) < HIL_LARGEST)"},
    "",
    "",
    "{} := {};",
    ("IF {} THEN", "ELSE", "END_IF;"),
    "(* {} *)",
    None,
)


class Code(NamedTuple):
    """An expression whose value only the running controller knows."""

    text: str
    is_truth: bool = False
    binding: int = _ATOM


class Part(NamedTuple):
    """An object, a list or a record of settings, and the name that its members start with."""

    value: Any
    name: str


class Assign(NamedTuple):
    target: str
    value: str


class Branch(NamedTuple):
    test: str
    yes: list[Any]
    no: list[Any]


@dataclass
class Program:
    constants: dict[str, str] = field(default_factory=dict)
    state: dict[str, Code] = field(default_factory=dict)  # each with its first value
    scratch: dict[str, bool] = field(default_factory=dict)  # each with whether it is a truth value
    body: str = ""  # it ends by assigning `command`


def translate(root: Any, arguments: Sequence[Any], dialect: Dialect, indent: int) -> Program:
    """`root.step(*arguments)`. The second pass knows from the first which attributes are state."""
    first = _Translator(dialect, None)
    first.call(type(root).step, [Part(root, ""), *arguments])
    second = _Translator(dialect, first.assigned)
    second.assign("command", second.call(type(root).step, [Part(root, ""), *arguments]))
    program, lines = second.program, second.lines
    while unread := program.scratch.keys() - _words_read(lines):
        program.scratch = {n: kind for n, kind in program.scratch.items() if n not in unread}
        lines = _without(lines, unread)
    program.body = "\n".join(_text(lines, dialect, indent))
    used = set(re.findall(r"\w+", program.body))
    program.constants = {name: text for name, text in program.constants.items() if name in used}
    return program


def real(value: float, suffix: str = "") -> str:
    """The shortest literal of the nearest 32-bit float, in a form that C and a PLC both read."""
    if not abs(value) <= float(np.finfo(np.float32).max):
        raise InputError(
            f"The controller holds the number {value:g}, which 32 bits cannot. Check the units, "
            "the heater's range and [safety]."
        )
    number = np.float32(value) if abs(value) > 1e-37 else np.float32(0)
    if number and not 1e-4 <= abs(number) < 1e7:
        return np.format_float_scientific(number, trim="0").upper() + suffix
    return np.format_float_positional(number, trim="0") + suffix


@dataclass
class _Scope:
    function: Any
    names: dict[str, Any] = field(default_factory=dict)


class _Translator:
    def __init__(self, dialect: Dialect, changing: set[str] | None) -> None:
        self.program, self.assigned = Program(), set[str]()
        self.lines: list[Any] = []
        self._dialect, self._changing = dialect, changing
        self._records: dict[int, str] = {}
        self._count = 0

    def call(self, function: Any, arguments: Sequence[Any]) -> Any:
        definition, scope = _definition(function), _Scope(function)
        body = definition.body[bool(function.__doc__) :]
        is_formula = isinstance(body[0], ast.Return)
        if function.__doc__ and not is_formula:
            self.lines.append(function.__doc__.splitlines()[0].replace("`", ""))
        for parameter, value in zip(definition.args.args, arguments, strict=True):
            if is_formula or not isinstance(value, Code):
                scope.names[parameter.arg] = value
            else:  # a copy, as the function may change what it was given
                self._store(ast.Name(parameter.arg), value, scope)
        if not isinstance(last := body[-1], ast.Return):
            return self._run(body, scope)
        self._run(body[:-1], scope)
        assert last.value
        result = self._value(last.value, scope)
        return result if is_formula else self._kept(result)

    def assign(self, target: str, value: Any) -> None:
        self.lines.append(Assign(target, self._code(value).text))

    def _run(self, statements: Sequence[ast.stmt], scope: _Scope) -> None:
        for statement in statements:
            match statement:
                case ast.Assign([ast.Tuple(targets)], ast.Tuple(sources)):
                    values = [self._value(each, scope) for each in sources]
                    for target, part in zip(targets, values, strict=True):
                        assert isinstance(part, Part), "assign numbers one at a time"
                        self._store(target, part, scope)
                case ast.Assign([target], value):
                    self._store(target, self._value(value, scope), scope)
                case ast.AugAssign(target, op, value):
                    self._store(target, self._value(ast.BinOp(target, op, value), scope), scope)
                case ast.Expr(value):
                    self._value(value, scope)
                case ast.If(test, yes, no):
                    self._branch(self._value(test, scope), yes, no, scope)
                case ast.For(target, items, body):
                    for item in self._items(self._value(items, scope)):
                        several = isinstance(target, ast.Tuple)
                        names = target.elts if isinstance(target, ast.Tuple) else [target]
                        pairs = zip(names, item if several else [item], strict=True)
                        scope.names |= {ast.unparse(name): each for name, each in pairs}
                        self._run(body, scope)
                case _:
                    raise SyntaxError(f"not portable: {ast.unparse(statement)}")

    def _branch(self, test: Any, yes: list[ast.stmt], no: list[ast.stmt], scope: _Scope) -> None:
        if not isinstance(test, Code):
            return self._run(yes if test else no, scope)
        outer, branch = self.lines, Branch(test.text, [], [])
        for self.lines, statements in ((branch.yes, yes), (branch.no, no)):
            self._run(statements, scope)
        self.lines = outer
        return outer.append(branch)

    def _store(self, target: ast.expr, value: Any, scope: _Scope) -> None:
        if not isinstance(target, ast.Name):
            place = self._value(target, scope).text
            self.assigned.add(place)
            return self.assign(place, value)
        if isinstance(value, Part):
            scope.names[target.id] = value
            return None
        name, is_truth = f"{scope.function.__qualname__}_{target.id}", self._code(value).is_truth
        name = name.replace(".", "_").lower()
        self.program.scratch[name], scope.names[target.id] = is_truth, Code(name, is_truth)
        return self.assign(name, value)

    def _value(self, node: ast.expr, scope: _Scope) -> Any:  # noqa: C901
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return scope.names[name] if name in scope.names else self._global(name, scope)
            case ast.Attribute(owner, name):
                return self._member(self._value(owner, scope), name)
            case ast.Subscript(items, index):
                return self._items(self._value(items, scope))[self._value(index, scope)]
            case ast.BinOp(left, op, right):
                return self._binary(self._value(left, scope), op, self._value(right, scope))
            case ast.Compare(left, [comparison], [right]):
                return self._binary(self._value(left, scope), comparison, self._value(right, scope))
            case ast.BoolOp(logic, operands):
                return self._logic(isinstance(logic, ast.Or), operands, scope)
            case ast.UnaryOp(ast.Not() | ast.USub() as sign, operand):
                return self._unary(isinstance(sign, ast.Not), self._value(operand, scope))
            case ast.Call(ast.Attribute(owner, name), arguments):
                part, values = self._value(owner, scope), [self._value(a, scope) for a in arguments]
                return self.call(getattr(type(part.value), name), [part, *values])
            case ast.Call(ast.Name(name), arguments):
                return self._function(name, [self._value(a, scope) for a in arguments], scope)
        raise SyntaxError(f"not portable: {ast.unparse(node)}")

    def _function(self, name: str, values: list[Any], scope: _Scope) -> Any:
        if name in ("len", "zip", "enumerate"):
            return getattr(builtins, name)(*map(self._items, values))
        if name == "range":
            return range(*values)
        if name == "pick":
            return self._pick(*values)
        if name == "single":  # the hardware's floats have 32 bits already
            missing = self._constant("MISSING", portable.MISSING)
            return self._pick(self._function("known", values, scope), values[0], missing)
        if name in self._dialect.words:
            texts = (self._code(each).text for each in values)
            return Code(self._dialect.words[name].format(*texts), name == "known")
        return self.call(scope.function.__globals__[name], values)

    def _pick(self, test: Any, yes: Any, no: Any) -> Any:
        if not isinstance(test, Code):
            return yes if test else no
        is_truth = self._code(yes).is_truth
        if self._dialect.choice:
            texts = (self._within(each, _COMPARISON) for each in (test, yes, no))
            return Code(self._dialect.choice.format(*texts), is_truth, _LOGIC)
        name = self._fresh(is_truth)
        sides = ([Assign(name, self._code(each).text)] for each in (yes, no))
        self.lines.append(Branch(test.text, *sides))
        return Code(name, is_truth)

    def _binary(self, left: Any, op: ast.AST, right: Any) -> Any:
        sign, binding, function = _OPERATORS[type(op)]
        if not (isinstance(left, Code) or isinstance(right, Code)):
            return function(left, right)
        sides = self._within(left, binding), self._within(right, binding - 1)
        text = f" {self._dialect.words.get(sign, sign)} ".join(sides)
        return Code(text, binding == _COMPARISON, binding)

    def _logic(self, is_or: bool, operands: list[ast.expr], scope: _Scope) -> Any:
        unknown = []
        for operand in operands:
            if isinstance(value := self._value(operand, scope), Code):
                unknown.append(value)
            elif bool(value) == is_or:
                return is_or
        if len(unknown) < 2:
            return unknown[0] if unknown else not is_or
        word = f" {self._dialect.words['or' if is_or else 'and']} "
        return Code(word.join(self._within(each, _COMPARISON) for each in unknown), True, _LOGIC)

    def _unary(self, is_not: bool, value: Any) -> Any:
        if not isinstance(value, Code):
            return not value if is_not else -value
        if is_not:
            return Code(self._dialect.words["not"] + self._within(value, _ATOM), True, _COMPARISON)
        return Code(f"(-{self._within(value, _ATOM)})")

    def _global(self, name: str, scope: _Scope) -> Code:
        return self._constant(name, scope.function.__globals__[name])

    def _member(self, owner: Part, name: str) -> Any:
        value = getattr(owner.value, name)
        if not isinstance(owner.value, tuple):
            return self._state(value, f"{owner.name}_{name}".lstrip("_"))
        if isinstance(value, tuple | list):
            return Part(value, name)
        if isinstance(value, bool) or not value or isinstance(owner.value, portable.Path):
            return value
        if id(owner.value) not in self._records:
            short = owner.name.rpartition("_")[2]
            taken = sum(each.rstrip("0123456789") == short for each in self._records.values())
            self._records[id(owner.value)] = f"{short}{taken or ''}"
        return self._constant(f"{self._records[id(owner.value)]}_{name}", value)

    def _state(self, value: Any, name: str) -> Any:
        if not isinstance(value, bool | int | float):
            return Part(value, name)
        place = Code(self._dialect.state + name, isinstance(value, bool))
        if self._changing is not None and place.text not in self._changing:
            return value
        self.program.state[name] = self._code(value)
        return place

    def _items(self, items: Any) -> Sequence[Any]:
        if not isinstance(items, Part):
            return list(items)
        if items.name in ("taps", "a", "c"):  # a filter's coefficients
            return items.value
        return [self._state(each, f"{items.name}_{k}") for k, each in enumerate(items.value)]

    def _constant(self, name: str, value: float) -> Code:
        self.program.constants[name := f"HIL_{name.upper()}"] = real(value, self._dialect.suffix)
        return Code(name)

    def _kept(self, value: Any) -> Any:
        if not isinstance(value, Code):
            return value
        self.assign(name := self._fresh(value.is_truth), value)
        return Code(name, value.is_truth)

    def _fresh(self, is_truth: bool) -> str:
        self._count += 1
        self.program.scratch[name := f"value{self._count}"] = is_truth
        return name

    def _code(self, value: Any) -> Code:
        if isinstance(value, Code):
            return value
        if isinstance(value, bool):
            return Code(self._dialect.words[str(value)], True)
        text = real(value, self._dialect.suffix)
        return Code(f"({text})" if value < 0 else text)

    def _within(self, value: Any, loosest: int) -> str:
        code = self._code(value)
        return code.text if code.binding <= loosest else f"({code.text})"


@cache
def _definition(function: Any) -> ast.FunctionDef:
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    assert isinstance(definition, ast.FunctionDef)
    return definition


def _words_read(lines: list[Any]) -> set[str]:
    words: set[str] = set()
    for line in lines:
        if isinstance(line, Branch):
            words |= {*re.findall(r"\w+", line.test)} | _words_read(line.yes + line.no)
        elif isinstance(line, Assign):
            words |= {*re.findall(r"\w+", line.value)} - {line.target}
    return words


def _without(lines: list[Any], targets: set[str]) -> list[Any]:
    kept = []
    for line in lines:
        if isinstance(line, Branch):
            line = Branch(line.test, _without(line.yes, targets), _without(line.no, targets))
            if line.yes or line.no:
                kept.append(line)
        elif not (isinstance(line, Assign) and line.target in targets):
            kept.append(line)
    return kept


def _text(lines: list[Any], dialect: Dialect, indent: int) -> Iterator[str]:
    def wrapped(text: str) -> list[str]:
        margins = {"initial_indent": " " * indent, "subsequent_indent": " " * (indent + 8)}
        return textwrap.TextWrapper(_WIDTH, break_on_hyphens=False, **margins).wrap(text)  # type: ignore[arg-type]

    opening, middle, end = dialect.block
    for line in lines:
        if isinstance(line, Branch):
            yield from wrapped(opening.format(line.test))
            yield from _text(line.yes, dialect, indent + 4)
            if line.no:
                yield from (*wrapped(middle), *_text(line.no, dialect, indent + 4))
            yield from wrapped(end)
        elif isinstance(line, Assign):
            yield from wrapped(dialect.assignment.format(*line))
        else:
            yield from ("", *wrapped(dialect.comment.format(line)))
