"""The `course-lib` command."""

import io
import sys
from collections.abc import Sequence

from course_lib.cli.arguments import command_parser
from course_lib.cli.extras import command_for_extra
from course_lib.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    options = command_parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Windows console cannot print every student's name.
        sys.stdout.reconfigure(errors="replace")
    try:
        return int(options.run(options))
    except ModuleNotFoundError as error:
        if (error.name or "course_lib").startswith("course_lib"):
            raise
        message = (
            f"this command needs the '{options.extra}' extra ({error.name} is "
            f"missing). Install it with: {command_for_extra(options.extra)}"
        )
    except (InputError, OSError) as error:
        message = str(error)
    except KeyboardInterrupt:
        print("course-lib: interrupted", file=sys.stderr)
        return 130
    print(f"course-lib {options.command}: {message}", file=sys.stderr)
    return 1
