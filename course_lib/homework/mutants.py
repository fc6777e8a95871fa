"""Make the slips in a solution that a student might, one at a time."""

import ast
import copy
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from course_lib.homework.stripping import solution_lines
from course_lib.homework.syntax import parsed, used_names

_FIRST_VALUES = "_first_values"
_REVERSED: dict[type, Any] = {
    ast.Add: ast.Sub(),
    ast.Sub: ast.Add(),
    ast.Lt: ast.Gt(),
    ast.LtE: ast.GtE(),
    ast.Gt: ast.Lt(),
    ast.GtE: ast.LtE(),
    ast.Eq: ast.NotEq(),
    ast.NotEq: ast.Eq(),
}
_BOUNDS = ("max", "min", "maximum", "minimum")
_EASY_TO_FORGET = ("sqrt", "abs", "T")
_OF_ARRAYS = ("T", "real", "imag", "shape", "size", "ndim", "dtype")

# What was done, and the node that takes each changed node's place.
_Slip = tuple[str, dict[ast.AST, ast.AST]]


@dataclass(frozen=True)
class Mutant:
    """An answer cell's `source` with one `slip`, which was made in the text `line`."""

    slip: str
    line: str
    source: str


def mutants_of(source: str) -> list[Mutant]:
    """Every mutant of the solution in an answer cell, in the order of its lines."""
    tree, solution = parsed(source), solution_lines(source)
    slips: list[tuple[int, _Slip]] = [
        (node.lineno, (slip, {node: changed}))
        for node in ast.walk(tree)
        if isinstance(node, ast.expr | ast.stmt) and node.lineno in solution
        for slip, changed in _slips_in(node)
    ]
    slips += [
        (function.lineno, slip)
        for function in _answers_in(tree)
        if any(statement.lineno in solution for statement in function.body)
        for slip in _slips_with_inputs(function)
    ]
    lines, found = source.split("\n"), dict[str, Mutant]()
    for number, (slip, changes) in sorted(slips, key=lambda each: each[0]):
        # The memo of `deepcopy` says what each node's copy is to be.
        changed = copy.deepcopy(tree, {id(old): new for old, new in changes.items()})
        code = f"{_FIRST_VALUES} = {{}}\n{ast.unparse(changed)}"
        found.setdefault(code, Mutant(slip, lines[number - 1].strip(), code))
    return list(found.values())


def _slips_in(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    """A factor, term or condition dropped, or a sign changed."""
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            is_sum, negative = isinstance(sign, ast.Add), ast.UnaryOp(ast.USub(), right)
            yield f"drop the term {_text(left)}", right if is_sum else negative
            yield f"drop the term {_text(right)}", left
            yield (
                f"change the sign before {_text(right)}",
                ast.BinOp(left, _REVERSED[type(sign)], right),
            )
        case ast.BinOp(left, ast.Mult() | ast.MatMult(), right):
            yield f"drop the factor {_text(left)}", right
            yield f"drop the factor {_text(right)}", left
        case ast.BinOp(left, ast.Div() as over, right):
            yield f"drop the divisor {_text(right)}", left
            if not isinstance(left, ast.Constant):
                yield (
                    f"drop the factor {_text(left)}",
                    ast.BinOp(ast.Constant(1), over, right),
                )
        case ast.BinOp(base, ast.Pow()):
            yield f"drop the power in {_text(node)}", base
        case ast.BinOp(a, ast.BitAnd() | ast.BitOr(), b) | ast.BoolOp(_, [a, b]):
            yield f"drop the condition {_text(a)}", b
            yield f"drop the condition {_text(b)}", a
        case ast.UnaryOp(ast.USub(), operand):
            yield f"drop the minus in {_text(node)}", operand
        case ast.AugAssign(target, sign, value):
            yield f"drop the line {_text(node)}", ast.Pass()
            if other := _REVERSED.get(type(sign)):
                yield (
                    f"change the sign before {_text(value)}",
                    ast.AugAssign(target, other, value),
                )
        case ast.Compare(left, [sign], right) if type(sign) in _REVERSED:
            yield (
                f"reverse {_text(node)}",
                ast.Compare(left, [_REVERSED[type(sign)]], right),
            )
        case ast.IfExp(test, body, otherwise):
            yield f"take {_text(test)} as true", body
            yield f"take {_text(test)} as false", otherwise
        case ast.Call(function, [a, b]) if (name := _name(function)) in _BOUNDS:
            yield f"drop {_text(a)} from the {name}", b
            yield f"drop {_text(b)} from the {name}", a
        case ast.Call(f, [inner]) | (ast.Attribute(inner, "T") as f):
            if _name(f) in _EASY_TO_FORGET:
                yield f"drop the {_name(f)} of {_text(inner)}", inner


def _answers_in(tree: ast.Module | ast.ClassDef) -> Iterator[ast.FunctionDef]:
    for statement in tree.body:
        if isinstance(statement, ast.FunctionDef):
            yield statement
        elif isinstance(statement, ast.ClassDef):
            yield from _answers_in(statement)


def _slips_with_inputs(function: ast.FunctionDef) -> Iterator[_Slip]:
    """Each input held at its value in the first call, and each pair swapped.

    An input is an argument, or a part of one such as `market.rate`.
    """
    read = set().union(*map(used_names, function.body))
    arguments = [
        part.arg
        for part in ast.walk(function.args)
        if isinstance(part, ast.arg) and part.arg in read
    ]
    parts = _parts_read(function, arguments)
    inputs = [name for name in (*arguments, *parts) if name != "self"]
    for name in inputs:
        # Compiled code could not keep a value from one call to the next.
        if not any("jit" in ast.unparse(each) for each in function.decorator_list):
            first = {name: f"{_FIRST_VALUES}.setdefault(0, {name})"}
            yield f"fix {name}", _substituted(function, first, arguments)
    for a, b in combinations(inputs, 2):
        if parts.get(b) != a:
            yield f"swap {a} and {b}", _substituted(function, {a: b, b: a}, arguments)


def _parts_read(function: ast.FunctionDef, arguments: list[str]) -> dict[str, str]:
    """Such as `market.rate`, or `v0` after `v0, theta = model`, with their wholes."""
    called = [node.func for node in ast.walk(function) if isinstance(node, ast.Call)]
    read, parts = set().union(*map(used_names, function.body)), {}
    for node in ast.walk(function):
        match node:
            case ast.Attribute(ast.Name(name), field, ast.Load()) if name in arguments:
                if node not in called and field not in _OF_ARRAYS:
                    parts[ast.unparse(node)] = name
            case ast.Assign([ast.Tuple(names)], ast.Name(name)) if name in arguments:
                parts |= {n: name for n in map(ast.unparse, names) if n in read}
    return {part: whole for part, whole in parts.items() if part not in arguments}


def _substituted(
    function: ast.FunctionDef, values: dict[str, str], arguments: list[str]
) -> dict[ast.AST, ast.AST]:
    """The changes that give each of these inputs another value."""
    if all(name in arguments for name in values):
        # Once, on entry, since the function may go on to assign to an argument.
        entry = ast.parse(f"{', '.join(values)} = {', '.join(values.values())}")
        changed = copy.copy(function)
        changed.body = [*entry.body, *function.body]
        return {function: changed}
    return {
        node: ast.parse(values[ast.unparse(node)], mode="eval").body
        for node in ast.walk(function)
        if isinstance(node, ast.Name | ast.Attribute)
        and isinstance(node.ctx, ast.Load)
        and ast.unparse(node) in values
    }


def _name(node: ast.AST) -> str:
    return ast.unparse(node).rpartition(".")[2]


def _text(node: ast.AST) -> str:
    return textwrap.shorten(ast.unparse(node), 40, placeholder=" ...")
