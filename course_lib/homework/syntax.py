"""What a cell's code binds and uses, found without running it."""

import ast
import threading
import warnings

_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
# Students are marked in threads, and the filters of warnings belong to them all.
_ONE_AT_A_TIME = threading.Lock()


def parsed(source: str) -> ast.Module:
    """A cell's tree, in which a magic counts as `pass`; empty if it is not Python."""
    lines = source.split("\n")
    while True:
        try:
            with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
                tree = ast.parse("\n".join(lines))
            ast.unparse(tree)  # A tree may be too deep to work with.
            return tree
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            at = min(getattr(error, "lineno", None) or 1, len(lines)) - 1
            code = lines[at].lstrip()
            if not code.startswith(("%", "!")):
                return ast.Module([], [])
            lines[at] = lines[at].removesuffix(code) + "pass"


def bound_names(node: ast.AST) -> set[str]:
    """The names that a cell or a statement binds in the notebook's namespace."""
    found, waiting = set(), [node]
    while waiting:
        match part := waiting.pop():
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                found.add(part.name)
            case ast.alias():
                found.add(part.asname or part.name.partition(".")[0])
            case ast.Name(ctx=ast.Store()):
                found.add(part.id)
            case _ if not isinstance(part, _COMPREHENSIONS):
                waiting += ast.iter_child_nodes(part)
    return found


def used_names(node: ast.AST) -> set[str]:
    """The names that code reads, apart from its functions' own variables."""
    found, waiting = set(), [(node, frozenset[str]())]
    while waiting:
        part, local = waiting.pop()
        if isinstance(part, ast.FunctionDef):
            arguments = (a.arg for a in ast.walk(part.args) if isinstance(a, ast.arg))
            local = local.union(arguments, *map(bound_names, part.body))
        elif isinstance(part, ast.Name) and isinstance(part.ctx, ast.Load):
            found |= {part.id} - local
        waiting += [(child, local) for child in ast.iter_child_nodes(part)]
    return found
