"""The entry point of `smpdf` and `python -m smpdf_cli`."""

from . import process


def main() -> None:
    process.tune()
    from .main import cli

    try:
        cli(prog_name="smpdf")
    except SystemExit as stop:
        if not isinstance(stop.code, int):
            raise
        process.leave(stop.code)


if __name__ == "__main__":
    main()
