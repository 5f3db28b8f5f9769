"""Settings with which the `pineappl` command finds our sets, and downloads none."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def offline_environment(sets: Path) -> Iterator[dict[str, str]]:
    """The environment in which `pineappl` reads only the sets in this folder."""
    with tempfile.TemporaryDirectory() as home:
        Path(home, "pdfsets.index").touch()
        Path(home, "lhapdf.conf").write_text(
            "Verbosity: 0\nInterpolator: logcubic\nExtrapolator: continuation\nForcePositive: 0\n"
        )
        Path(home, "managed-lhapdf.toml").write_text(
            f'lhapdf_data_path_read = ["{sets}", "{home}"]\n'
            'lhapdf_data_path_write = ""\npdfset_urls = []\n'
            'pdfsets_index_url = "http://127.0.0.1/pdfsets.index"\n'
        )
        yield os.environ | {"XDG_CONFIG_HOME": home}
