"""A progress bar for long reads, on a terminal only."""

import sys
import time
from typing import Any

_PATIENCE_SECONDS = 1.0  # a quicker read shows no bar, and does not pay for importing tqdm


class ProgressBar:
    """A `Progress` callback, and a context manager that clears the bar away."""

    def __init__(self, label: str, shown: bool) -> None:
        self._label = label
        self._shown = shown and sys.stderr is not None and sys.stderr.isatty()
        self._began = time.perf_counter()
        self._bar: Any = None

    def __call__(self, done: int, total: int | None) -> None:
        if not self._shown or time.perf_counter() - self._began < _PATIENCE_SECONDS:
            return
        if self._bar is not None and (total != self._bar.total or done < self._bar.n):  # the next pass has begun
            self.__exit__()
        if self._bar is None:
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {remaining} left" if total else "{desc}: {n_fmt} so far"
            self._bar = tqdm(
                desc=self._label, total=total, initial=done, unit_scale=True, bar_format=layout, leave=False
            )
        self._bar.update(done - self._bar.n)

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
