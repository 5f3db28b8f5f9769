"""The entry point of `smpdf` and `python -m smpdf_cli`."""

import sys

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
    except (
        Exception
    ) as error:  # Python's own exit status would be 1, which means a missed tolerance
        print(f"Error: smpdf cannot start ({error!r}). Reinstall smpdf-jax.", file=sys.stderr)
        process.leave(3)


if __name__ == "__main__":
    main()
