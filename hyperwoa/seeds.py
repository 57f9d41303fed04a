"""Seeds that follow from what they are for."""

import hashlib


def derive_seed(*parts: object) -> int:
    """A 63-bit seed that depends on `parts` and on nothing else."""
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest()) >> 1
