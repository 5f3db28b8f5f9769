"""What every folder needs: errors, arrays, the cache, threads, and reading and writing files."""
