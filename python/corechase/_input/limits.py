"""What is too large to begin."""

import os

from .._core.binding import quotas

MAX_ENTRIES = 2**27  # of d k^2; keeps every index within Fortran's default integers


def check_size(entries: int, name: str) -> None:
    """Refuse what Fortran's indices could not reach."""
    if entries > MAX_ENTRIES:
        raise ValueError(f"{name} is too large: d * k**2 is {entries}, and the limit is 2**27")


def check_memory(needed: float, name: str) -> None:
    """Refuse at once what would end in swapping or in the kernel killing the process."""
    if needed < 1e8:
        return
    available = min(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), quotas()[1])
    if needed > available:
        raise MemoryError(
            f"{name} needs about {needed / 2**30:.1f} GiB of memory, "
            f"and this machine has {available / 2**30:.1f} GiB"
        )
