"""What is too large to begin."""

from .._fortran import corechase_binding as binding

MAX_ENTRIES = 2**27  # of d k^2; keeps every index within Fortran's default integers


def check_size(entries: int, name: str) -> None:
    """Refuse what Fortran's indices could not reach."""
    if entries > MAX_ENTRIES:
        raise ValueError(f"{name} is too large: d * k**2 is {entries}, and the limit is 2**27")


def check_memory(needed: float, name: str) -> None:
    """Refuse at once what would end in swapping or in the kernel killing the process."""
    fits, available = binding.memory(needed)
    if not fits:
        raise MemoryError(
            f"{name} needs about {needed / 2**30:.1f} GiB of memory, "
            f"and this machine has {available / 2**30:.1f} GiB"
        )
