"""Take a student's code apart without running it. It need not be valid Python."""

import ast
import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise

from course_lib.homework.notebooks import defined_names

_DEFINITION = re.compile(r"^(?:@.*\n){0,9}(?:def |class |\w+ *=(?!=))", re.MULTILINE)
_MAGIC = re.compile(r"^[ \t]*[%!][%a-z].*", re.MULTILINE)
_Function = ast.FunctionDef | ast.AsyncFunctionDef
_NO_EFFECT = (ast.Pass, ast.Assert, ast.Delete, ast.Import, ast.ImportFrom)
_LEAVES = (ast.Return, ast.Raise, ast.Break, ast.Continue)


def blocks(source: str) -> list[str]:
    """The source, cut before each definition at its top level."""
    cuts = [0, *(found.start() for found in _DEFINITION.finditer(source)), len(source)]
    return [source[start:end] for start, end in pairwise(cuts) if start < end]


def whole_and_functions(source: str) -> list[str]:
    """The source, and each of its functions if it has several."""
    functions = [b.rstrip() for b in blocks(source) if b.startswith(("def ", "@"))]
    return [source, *functions] if len(functions) > 1 else [source]


def with_helpers(
    answer: Iterable[str], cells: Iterable[str], own: set[str], others: Collection[str]
) -> str:
    """An answer, and whatever it uses from other cells.

    `own` are the names that the problem asks for, and `others` are the names that
    belong to the rest of the homework.
    """
    homes = defaultdict(list)
    for block in (block for cell in cells for block in blocks(cell)):
        for name in defined_names(block):
            homes[name].append(block)
    found = [block for cell in answer for block in blocks(cell)]
    settled = {*others, *defined_names("\n".join(found))}
    wanted = own.union(*map(_free_names, found))
    while wanted := wanted - settled:
        settled |= wanted
        new = [block for name in sorted(wanted) for block in homes[name]]
        wanted = set().union(*map(_free_names, new))
        found += new
    return "\n".join(block.strip("\n") + "\n" for block in found).rstrip()


def working_part(source: str) -> str:
    """The source with spaces in place of magics, signatures, annotations and
    statements that no result depends on.
    """
    return "".join(map(_working_part, blocks(source)))


def parsed(source: str) -> ast.Module | None:
    """The tree, if there is one, with columns that count characters and not bytes."""
    plain = re.sub(r"[^\0-\x7f]", lambda m: chr(65 + ord(m[0]) % 26), source)
    try:
        with warnings.catch_warnings(action="ignore"):  # About escapes in strings.
            return ast.parse(_without_magics(plain).replace("\r", " "))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _without_magics(source: str) -> str:
    return _MAGIC.sub(lambda found: " " * len(found[0]), source)


def _free_names(block: str) -> set[str]:
    """Every word of the block that is not one of its own variables."""
    nodes = list(ast.walk(tree)) if (tree := parsed(block)) else []
    bound = {node.arg for node in nodes if isinstance(node, ast.arg)} | _stored(nodes)
    return set(re.findall(r"\w+", re.sub("#.*", "", block))) - bound


def _working_part(block: str) -> str:
    text = list(_without_magics(block))
    lines = [0, 0, *(found.end() for found in re.finditer("\n", block))]

    def start(node: ast.stmt | ast.expr) -> int:
        return lines[node.lineno] + node.col_offset

    def end(node: ast.stmt | ast.expr) -> int:
        return lines[node.end_lineno or 0] + (node.end_col_offset or 0)

    spans = []
    for node in ast.walk(tree) if (tree := parsed(block)) else ():
        if isinstance(node, _Function):
            spans.append((start([*node.decorator_list, node][0]), start(node.body[0])))
            spans += [(start(idle), end(idle)) for idle in _idle_statements(node)]
        elif isinstance(node, ast.AnnAssign):
            spans.append((end(node.target), end(node.annotation)))
        elif isinstance(node, _NO_EFFECT):
            spans.append((start(node), end(node)))
    for first, last in spans:
        text[first:last] = " " * (last - first)
    return "".join(text)


def _idle_statements(function: _Function) -> list[ast.stmt]:
    """Work back from the statements that have an effect, through what they read."""
    nodes = list(ast.walk(function))
    local = _stored(nodes) | {n.name for n in nodes if isinstance(n, _Function)}
    local -= {node.arg for node in nodes if isinstance(node, ast.arg)}
    parents = dict(_reachable(function))
    writers, waiting = defaultdict(list), list[ast.AST]()
    for statement in parents:
        if (written := _written(statement)) is None or written - local:
            waiting.append(statement)
        for name in written or ():
            writers[name].append(statement)
    needed: set[ast.AST] = {function}
    while waiting:
        if (node := waiting.pop()) not in needed:
            needed.add(node)
            waiting.append(parents[node])
            for name in _names_in(node):
                waiting += writers.pop(name, [])
    statements = (c for n in needed for c in _inner(n) if not _is_nested(n, function))
    return [s for s in statements if isinstance(s, ast.stmt) and s not in needed]


def _is_nested(node: ast.AST, function: _Function) -> bool:
    return isinstance(node, _Function) and node is not function


def _inner(node: ast.AST) -> list[ast.AST]:
    kinds = (ast.stmt, ast.ExceptHandler, ast.match_case)
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, kinds)]


def _reachable(function: _Function) -> Iterator[tuple[ast.AST, ast.AST]]:
    """Each statement that can run, and the one that holds it."""
    waiting: list[ast.AST] = [function]
    while waiting:
        parent = waiting.pop()
        test = getattr(parent, "test", None)
        is_never = isinstance(test, ast.Constant) and not test.value
        for part in ("body", "handlers", "cases", "orelse", "finalbody")[is_never:]:
            for statement in getattr(parent, part, ()):
                yield statement, parent
                if not isinstance(statement, _Function):
                    waiting.append(statement)
                if isinstance(statement, _LEAVES):
                    break


def _written(statement: ast.AST) -> set[str] | None:
    """The variables that a statement changes, or None if it may do more."""
    match statement:
        case ast.Assign(targets=targets):
            return set().union(*map(_owners, targets))
        case ast.AugAssign(target=target) | ast.AnnAssign(target=target):
            return _owners(target)
        case ast.FunctionDef(name=name):
            return {name}
        case ast.Expr(ast.Call(ast.Attribute(owner))):
            return _owners(owner)
        case ast.Expr(
            ast.Call(ast.Name("print")) | ast.Constant() | ast.Name() | ast.BinOp()
        ):
            return set()
    return set() if isinstance(statement, _NO_EFFECT) or _inner(statement) else None


def _owners(target: ast.AST) -> set[str]:
    while isinstance(target, ast.Subscript | ast.Attribute | ast.Starred):
        target = target.value
    if isinstance(target, ast.Tuple | ast.List):
        return set().union(*map(_owners, target.elts))
    return _names_in(target)


def _names_in(node: ast.AST) -> set[str]:
    """Those in a statement's own lines, or anywhere in a function."""
    inner = set() if isinstance(node, _Function) else set(_inner(node))
    parts = (
        [c for c in ast.iter_child_nodes(node) if c not in inner] if inner else [node]
    )
    return {n.id for part in parts for n in ast.walk(part) if isinstance(n, ast.Name)}


def _stored(nodes: Iterable[ast.AST]) -> set[str]:
    names = (node for node in nodes if isinstance(node, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Store)}
