"""How a process of ours is set up."""

import gc


def collect_seldom() -> None:
    """Frames hold no reference cycles, and looking for some takes a fifth of the time."""
    gc.freeze()
    gc.set_threshold(200_000, 20, 100)
