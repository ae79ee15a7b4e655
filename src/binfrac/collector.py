"""Python's garbage collector, set for the short processes of the command and the workflow."""

import atexit
import gc


def collect_seldom() -> None:
    """By default it searches the libraries' objects again and again as they load, and at exit.

    That is over a third of a job's start-up. The Python interface leaves the caller's process be.
    """
    gc.set_threshold(30_000)
    atexit.register(gc.freeze)
