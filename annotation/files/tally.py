"""Counting keys over a file of any size."""

from collections.abc import Iterator

from annotation.files.scratch import scratch_database


class Tally:
    """Remembers keys in a scratch file, which keeps memory flat where a set would grow."""

    def __init__(self) -> None:
        self._scratch = scratch_database(
            "CREATE TABLE seen (key BLOB PRIMARY KEY, line INT, times INT) WITHOUT ROWID"
        )

    def __enter__(self) -> "Tally":
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.close()

    def add(self, key: str, line: int) -> tuple[int, int]:
        """How often the key has now been seen, and on which line first."""
        stored = key.encode("utf-8", "surrogatepass")
        if self._scratch.execute(
            "INSERT OR IGNORE INTO seen VALUES (?, ?, 1)", (stored, line)
        ).rowcount:
            return 1, line
        self._scratch.execute("UPDATE seen SET times = times + 1 WHERE key = ?", (stored,))
        times, first = self._scratch.execute(
            "SELECT times, line FROM seen WHERE key = ?", (stored,)
        ).fetchone()
        return times, first

    def __contains__(self, key: str) -> bool:
        stored = key.encode("utf-8", "surrogatepass")
        return bool(self._scratch.execute("SELECT 1 FROM seen WHERE key = ?", (stored,)).fetchone())

    def in_order(self) -> Iterator[str]:
        for (stored,) in self._scratch.execute("SELECT key FROM seen ORDER BY line, key"):
            yield stored.decode("utf-8", "surrogatepass")
