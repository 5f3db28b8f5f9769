"""What every folder needs: errors, arrays, the cache, threads, and reading and writing files."""

# The build reads the version from here.
__version__ = "0.1.0"
