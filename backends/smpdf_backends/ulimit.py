"""The limit on a process's memory. Below it, a sound installation fails like a broken one."""

import sys

# This is imported at once, because no library can be loaded when the memory has run out.
if sys.platform != "win32":
    import resource


def memory_advice() -> str | None:
    """A remedy that names the limit, if there is one."""
    if sys.platform == "win32":
        return None
    for flag, kind in (("-v", resource.RLIMIT_AS), ("-d", resource.RLIMIT_DATA)):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            return f"`ulimit {flag}` allows only {limit / 1e9:.2g} GB of memory. Try to raise that limit."
    return None
