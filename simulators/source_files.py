"""The source files from which a module can take code or constants: those that it imports, and those that they do."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PACKAGES = ("frc", "reports", "simulators", "studies")  # once installed, they lie among libraries


def digest_of_sources(module: Path) -> str:
    digests = [hashlib.sha256(text).digest() for _, text in sorted(sources_of(module).items())]
    return hashlib.sha256(b"".join(digests)).hexdigest()


def sources_of(module: Path) -> dict[Path, bytes]:
    """The module's own text, and that of all it imports from its package or from ours."""
    root = next(folder for folder in module.parents if not (folder / "__init__.py").is_file())
    packages = {*_PACKAGES, module.relative_to(root).parts[0]}
    found: dict[Path, bytes] = {}
    waiting = [module]
    while waiting:
        if (path := waiting.pop()) not in found:
            found[path] = path.read_bytes()
            for names in _imports(found[path], path.parent.relative_to(root).parts):
                if names and names[0] in packages:
                    place = root.joinpath(*names)
                    waiting += filter(Path.is_file, (place.with_suffix(".py"), place / "__init__.py"))
    return found


@cache
def _imports(text: bytes, package: tuple[str, ...]) -> frozenset[tuple[str, ...]]:
    """Each dotted name that may be a module, in parts."""
    return frozenset(names for node in ast.walk(ast.parse(text)) for names in _named_by(node, package))


def _named_by(node: ast.AST, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    if isinstance(node, ast.Import):  # "import a.b" gives the names of both
        for parts in (tuple(alias.name.split(".")) for alias in node.names):
            yield from (parts[: depth + 1] for depth in range(len(parts)))
    elif isinstance(node, ast.ImportFrom):
        above = package[: len(package) + 1 - node.level] if node.level else ()
        origin = (*above, *(node.module.split(".") if node.module else ()))
        yield origin
        yield from ((*origin, alias.name) for alias in node.names)
