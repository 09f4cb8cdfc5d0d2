"""Write a result's controller as a C header (.h), or its model and gains for MATLAB (.mat)."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import Error, printable
from . import common


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "result", metavar="RESULT.json", help="from replay --json, or the node's ~/controller"
    )
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="NAME.h or NAME.mat")
    parser.add_argument(
        "--allow-unsafe", action="store_true", help="export it even if it failed its check"
    )


def run(options: Namespace) -> int:
    from ..offline.export import export
    from ..offline.outputs import check_outputs, write_output

    output = Path(options.output)
    if output.suffix.lower() not in (".h", ".hpp", ".mat"):
        raise Error(f"cannot tell what to write to {output}; call it NAME.h for C, or NAME.mat")
    check_outputs([options.output], others=[options.result])
    try:
        result = json.loads(Path(options.result).expanduser().read_bytes())
    except OSError as error:
        raise Error(f"cannot read {options.result}: {error.strerror}; check the path") from None
    except (ValueError, RecursionError):
        raise Error(f"{options.result} is not JSON; give what `replay --json` wrote") from None
    content, controller = export(result, output, options.allow_unsafe)
    write_output(options.output, content)
    print(
        printable(
            f"Wrote {output}: call it every {controller.period:g} s. The controller is "
            f"{controller.verdict}."
        )
    )
    if controller.verdict != "sound":
        common.tell(
            "warning", [controller.reason or "this result is from before gains were checked"]
        )
    return 0
