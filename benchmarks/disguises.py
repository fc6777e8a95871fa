"""Ways to hide a copy. Each turns an answer into cells, of which the first is the
answer's own.
"""

import ast
import random
import re
from collections.abc import Callable

_PADDING = (
    "unused_{0} = [i * {0} for i in range(3)]",
    "if False:\n    print(np.sqrt({0}) / 2)",
    "count_{0} = 0\nfor _ in range({0}):\n    count_{0} += 1",
    "assert {0} >= 0",
    "log_{0} = []\nlog_{0}.append({0})",
)


def _functions(tree: ast.AST) -> list[ast.FunctionDef]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]


def renamed(source: str, prefix: str = "my") -> str:
    """Every variable and argument has a new name."""
    tree = ast.parse(source)
    nodes = list(ast.walk(tree))
    names = [n.arg for n in nodes if isinstance(n, ast.arg)] + [
        n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
    ]
    new = {name: f"{prefix}_{number}" for number, name in enumerate(names)}
    for node in nodes:
        if isinstance(node, ast.Name):
            node.id = new.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = new[node.arg]
    return ast.unparse(tree)


def commented(source: str) -> str:
    """New docstrings, and a comment on every line."""
    tree = ast.parse(source)
    for function in _functions(tree):
        start = ast.get_docstring(function) is not None
        function.body[:start] = [ast.Expr(ast.Constant("All my own work (x = 1)."))]
    return "\n".join(f"{line}  # σ isn't 0" for line in ast.unparse(tree).split("\n"))


def annotated(source: str) -> str:
    """Types on arguments, results and variables."""
    tree, kind = ast.parse(source), ast.parse("float | list[float]", mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            node.returns = kind
            for argument in node.args.args:
                argument.annotation = kind
    return re.sub(r"(?m)^( +\w+) = (?!.* = )", r"\1: np.ndarray = ", ast.unparse(tree))


def reformatted(source: str) -> str:
    """Needless brackets, broken lines, 2.0 for 2, and NumPy by its full name."""
    code = ast.unparse(ast.parse(source)).replace("np.", "numpy.")
    code = re.sub(r"(?m)^( +(?:\w+ =|return)) (?!.* = )(.+)", r"\1 (\n\t\2\n\t)", code)
    return re.sub(r"/ (\d+)\b(?![.ej])", r"/\1.0", code).replace(" * ", "*")


def reordered(source: str) -> str:
    """The functions in reverse."""
    return ast.unparse(ast.Module(ast.parse(source).body[::-1], []))


def padded(source: str) -> str:
    """Dead code before every statement, and a function that is never called."""
    tree, rng = ast.parse(source), random.Random(source)
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.FunctionDef | ast.For | ast.While | ast.If):
            node.body = [
                new
                for statement in node.body
                for new in (
                    *ast.parse(rng.choice(_PADDING).format(rng.randrange(99))).body,
                    statement,
                )
            ]
    spare = "".join(f"    x = x * {n} + np.tanh(x - {n})\n" for n in range(9))
    return f"{ast.unparse(tree)}\n\ndef spare(x):\n{spare}    return x"


def moved(source: str) -> list[str]:
    """Each function only calls a helper, which is in a cell of its own."""
    tree, helpers = ast.parse(source), []
    for function in (n for n in tree.body if isinstance(n, ast.FunctionDef)):
        name, helper = function.name, f"do_{function.name}"
        helpers.append(ast.unparse(function).replace(f"def {name}", f"def {helper}"))
        arguments = ", ".join(argument.arg for argument in function.args.args)
        function.body = ast.parse(f"return {helper}({arguments})").body
    return [ast.unparse(tree), *helpers]


def broken(source: str) -> str:
    """A magic, and a syntax error in every function."""
    return "%%time\n" + re.sub(r"(?m)^(def .*):$", r"\1", source)


def _all_at_once(source: str) -> list[str]:
    cells = moved(reordered(padded(renamed(source))))
    return [reformatted(annotated(commented(cell))) for cell in cells]


CODE: dict[str, Callable[[str], list[str]]] = {
    "unchanged": lambda source: [source],
    "renamed": lambda source: [renamed(source)],
    "commented": lambda source: [commented(source)],
    "annotated": lambda source: [annotated(source)],
    "reformatted": lambda source: [reformatted(source)],
    "reordered": lambda source: [reordered(source)],
    "padded": lambda source: [padded(source)],
    "moved": moved,
    "broken": lambda source: [broken(source)],
    "all at once": _all_at_once,
}


def _sentences(text: str) -> list[str]:
    return re.split(r"(?<=\.)\s+", text)


def _reworded(text: str) -> str:
    words = enumerate(text.split())
    return " ".join(word if place % 8 else "indeed" for place, word in words)


PROSE: dict[str, Callable[[str], list[str]]] = {
    "unchanged": lambda text: [text],
    "reordered": lambda text: ["\n".join(f"- {s}" for s in _sentences(text)[::-1])],
    "cut by half": lambda text: [" ".join(_sentences(text)[::2])],
    "one word in eight changed": lambda text: [_reworded(text)],
}
