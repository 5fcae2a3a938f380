"""Keeping Python's cycle collector out of bulk work."""

import gc


class collector_paused:
    """Reading and building make many objects and free few, so the collector's repeated scans would find nothing."""

    def __enter__(self) -> None:
        self.was_on = gc.isenabled()
        gc.disable()

    def __exit__(self, *_: object) -> None:
        if self.was_on:
            gc.enable()
