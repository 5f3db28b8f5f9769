"""The entry point of `smpdf` and `python -m smpdf_cli`."""

import sys

from smpdf_backends.ulimit import memory_advice

from . import process


def main() -> None:
    process.tune()
    try:
        from .main import cli

        cli(prog_name="smpdf")
    except SystemExit as stop:
        process.leave(stop.code if isinstance(stop.code, int) else 3)
    except KeyboardInterrupt:
        process.leave(130)
    except Exception as error:  # Python's own exit status would be 1, as for a missed tolerance.
        remedy = memory_advice() or "Reinstall smpdf-jax."
        cause = str(error).strip().rpartition("\n")[2] or type(error).__name__
        print(f"Error: smpdf cannot start ({cause}). {remedy}", file=sys.stderr)
        process.leave(3)


if __name__ == "__main__":
    main()
