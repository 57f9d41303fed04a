"""Seeds the random generators that a user's code draws from."""

import contextlib
import random
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hyperwoa.usercode.fingerprint import generators_in
from hyperwoa.usercode.numba_seeding import seed_numba


def _seed_the_globals(seed: int) -> None:
    np.random.seed(seed % 2**32)
    seed_numba(seed % 2**32)
    random.seed(seed)


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators for the block. NumPy's and Python's are restored after it."""
    numpy_state, python_state = np.random.get_state(), random.getstate()
    _seed_the_globals(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)


def seed_generator(generator: Any, entropy: Sequence[int]) -> None:
    sequence = np.random.SeedSequence(entropy)
    if isinstance(generator, random.Random | np.random.RandomState):
        with contextlib.suppress(TypeError):  # a RandomState over another bit generator cannot be seeded
            generator.seed(int(sequence.generate_state(1)[0]))
    else:
        bits = getattr(generator, "bit_generator", generator)
        bits.state = type(bits)(sequence).state


class Noise:
    """The global generators of NumPy, Python and numba, and those that `code` names.

    Seeded for each evaluation, they give it the same draws on any worker and after a resume.
    """

    def __init__(self, code: Any, seed: int) -> None:
        self._seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
        self._named = [found for found in generators_in(code) if not isinstance(found, random.SystemRandom)]

    def seed(self, evaluation: int) -> None:
        _seed_the_globals((self._seed + 0x9E3779B1 * evaluation) % 2**32)  # Knuth's multiplicative hash
        for position, generator in enumerate(self._named):
            seed_generator(generator, [self._seed, evaluation, position])

    @contextlib.contextmanager
    def kept(self) -> Iterator[None]:
        """Restore the state of every generator after the block."""
        with contextlib.ExitStack() as stack:
            for generator in (np.random, random, *self._named):
                if hasattr(generator, "getstate"):
                    stack.callback(generator.setstate, generator.getstate())
                elif hasattr(generator, "get_state"):
                    stack.callback(generator.set_state, generator.get_state(legacy=False))
                else:
                    bits = getattr(generator, "bit_generator", generator)
                    stack.callback(setattr, bits, "state", bits.state)
            yield
