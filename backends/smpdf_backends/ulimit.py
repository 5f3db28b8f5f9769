"""The limit on a process's memory. Below it, a sound installation fails like a broken one."""

import sys


def memory_advice() -> str | None:
    """A remedy that names the limit, if there is one."""
    if sys.platform == "win32":
        return None
    import resource

    for flag, kind in (("-v", resource.RLIMIT_AS), ("-d", resource.RLIMIT_DATA)):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            return f"`ulimit {flag}` allows only {limit / 1e9:.2g} GB of memory. Try to raise that limit."
    return None
