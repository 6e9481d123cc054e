"""The progress bar."""

from typing import Any


class Bar:
    """Shows one step after another on stderr, or nothing."""

    def __init__(self, shown: bool) -> None:
        self.shown = shown
        self._bar: Any = None

    def __enter__(self) -> "Bar":
        if self.shown:
            from tqdm import tqdm

            shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
            self._bar = tqdm(total=1.0, leave=False, bar_format=shape, miniters=0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def begin(self, step: str) -> None:
        """Start again, under a new name."""
        if self._bar is not None:
            self._bar.n = 0
            self._bar.set_description_str(step)

    def update(self, share: float, count: int | None = None) -> None:
        """Show the share that is done, and the fewest elements so far."""
        if self._bar is not None:
            self._bar.n = min(share, 1.0)
            self._bar.set_postfix_str(f"{count} elements" if count else "")
