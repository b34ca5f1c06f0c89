"""What every part needs of the machine: errors, atomic writes, limits, the cache and progress."""
