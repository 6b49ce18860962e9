"""The child of `serve` that makes one run without Prefect, when Prefect will not."""

import sys

from marginwatch.server.processes import end_with_parent

if __name__ == "__main__":
    end_with_parent()

    from marginwatch.errors import MarginwatchError
    from marginwatch.flows.order import run_direct
    from marginwatch.flows.own_process import for_one_run
    from marginwatch.workspace import WorkspacePaths

    try:
        with for_one_run():
            run_direct(WorkspacePaths.at(sys.argv[1]))
    except MarginwatchError as error:  # the run has told the channels
        sys.exit(f"Error: {error}")
