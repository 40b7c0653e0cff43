"""How a process of ours is set up."""

import gc


def collect_seldom() -> None:
    """Frames hold no reference cycles, and looking for some takes a fifth of the time."""
    gc.freeze()
    gc.set_threshold(200_000, 20, 100)


def leave_to_the_system() -> None:
    """Before the end. To free each object would only keep the user waiting."""
    gc.freeze()
