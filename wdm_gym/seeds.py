"""Three ranges of seeds that cannot overlap with each other, or with any seed below 2**40."""

from wdm_gym.errors import one_of, whole

SPLITS = ("test", "validation", "training")
_SPAN = 2**40


def seed_for(split: str, index: int) -> int:
    """Seed number `index` of the "training", "validation" or "test" range."""
    return (SPLITS.index(one_of(split, "split", SPLITS)) + 1) * _SPAN + whole(index, "seed", 0, _SPAN - 1)
