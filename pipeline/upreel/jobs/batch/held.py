"""The record that a batch is writing to, with its lock."""

from contextlib import ExitStack
from pathlib import Path

from upreel.errors import OutputError
from upreel.jobs.batch.record import Record
from upreel.jobs.lock import output_lock


class HeldRecord:
    """Outputs beside their inputs have a record in each folder, and a lock takes a descriptor: so one at a time."""

    def __init__(self, dry_run: bool) -> None:
        self._dry_run = dry_run
        self._lock = ExitStack()
        self._record: Record | None = None

    def of(self, batch_file: Path) -> Record:
        """Raises OutputError. Several threads may ask for the one that is held."""
        if self._record is None or self._record.batch_file != batch_file:
            self.close()
            if not self._dry_run:
                path = Record(batch_file).path
                make_folder(path.parent)
                self._lock.enter_context(output_lock(path, batch_file if batch_file.is_file() else batch_file.parent))
            self._record = Record(batch_file)  # only now: another run may have just ended
        return self._record

    def close(self) -> None:
        self._record = None
        self._lock.close()


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"{folder}: this folder cannot be made ({error.strerror}); choose another") from error
