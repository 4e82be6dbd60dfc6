"""What `pyppp solve` does. It needs no click, whose import would be a tenth of its time."""

import sys
from pathlib import Path
from typing import Any

from pyppp.base.options import switch
from pyppp.cli.notices import warn_of_solution
from pyppp.cli.progress import progress_bar
from pyppp.cli.solution_text import describe_solution
from pyppp.positioning.settings import OPTIONS

_PATH_FLAGS = {"-p": "products", "--products": "products", "-o": "output", "--output": "output"}
_PATH_FLAGS["--config"] = "config"


def plain_arguments(words: list[str]) -> dict[str, Any] | None:
    """Those that click would give, for files and whole flags that are each followed by a value.

    None leaves all else to click: help, mistakes, repeated flags, and the wildcards of Windows.
    """
    arguments: dict[str, Any] = {"observations": (), "products": ()}
    options = {"--" + key.replace("_", "-"): option for key, option in OPTIONS.items()}
    for word in (rest := iter(words)):
        option = options.get(word) or options.get(word.replace("--no-", "--", 1))
        value: object
        if not word.startswith("-"):
            key, value = "observations", Path(word)
        elif option and option.parse is switch:
            key, value = option.key, word in options
        elif (text := next(rest, None)) is not None and word in options:
            key, value = options[word].key, (text,) if options[word].adds_up else text
        elif text is not None and word in _PATH_FLAGS:
            key, value = _PATH_FLAGS[word], Path(text)
        else:
            return None
        if key in ("observations", "products"):
            value = (*arguments.pop(key), value)
        if key in arguments:
            return None
        arguments[key] = value
    return arguments if arguments["observations"] and sys.platform != "win32" else None


def solve_and_tell(
    observations: tuple[Path, ...],
    products: tuple[Path, ...],
    output: Path | None = None,
    config: Path | None = None,
    **settings: object,
) -> None:
    with progress_bar("Solving") as progress:
        from pyppp.api.solving import solve_with_progress

        solution = solve_with_progress(observations, products, config, output, settings, progress)
    summary = solution.summary()
    warn_of_solution(solution.warnings, summary["epochs"]["solved"] / summary["epochs"]["read"])
    print(describe_solution(summary), flush=True)
