"""Reaches the scheduler, and checks early that its workers can do the work."""

import importlib.metadata
import os
import secrets
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from distributed import Client

from upreel.errors import SettingsError, UpreelError, WorkerError
from upreel.jobs.cluster.tasks import objection
from upreel.jobs.resume.run import software_versions

CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 60


def connect(address: str) -> Client:
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="upreel")
    except ValueError as error:
        raise SettingsError(
            f"cluster: '{address}' is not an address ({error}); write it like tcp://host:8786"
        ) from None
    except Exception as error:  # Dask raises many kinds, for a wrong certificate above all
        cause = " ".join(str(error.__cause__ or error).split()).rpartition(">: ")[2]
        raise UpreelError(f"{address}: no scheduler answers ({cause}); start one with `dask scheduler`") from error


def tasks_by_host(client: Client) -> dict[str, int]:
    """How many tasks each machine runs at once."""
    hosts: Counter[str] = Counter()
    for address, threads in client.nthreads().items():
        hosts[address.rpartition("://")[2].rpartition(":")[0].strip("[]")] += threads
    return dict(hosts)


def check_workers(
    client: Client, sources: Iterable[Path], targets: Iterable[Path], note: Callable[[str], None]
) -> None:
    address = client.scheduler.address
    if not client.nthreads():
        note(f"waiting for a worker to join {address}")
        try:
            client.wait_for_workers(1, WORKER_WAIT_SECONDS)
        except TimeoutError:
            raise WorkerError(f"{address}: has no workers; start some with `dask worker {address}`") from None
    _check_installed(client)
    sizes = {str(source.absolute()): source.stat().st_size for source in sources if source.is_file()}
    with ExitStack() as tokens:
        made = [_leave_token(folder, tokens) for folder in {_nearest_folder(target) for target in targets}]
        answers = client.run(objection, software_versions(), sizes, list(filter(None, made)), on_error="return")
    for worker, answer in answers.items():
        if answer:
            raise WorkerError(f"the worker {worker} {answer if isinstance(answer, str) else f'fails: {answer!r}'}")


def _check_installed(client: Client) -> None:
    """With a function of the standard library, since a machine without upreel cannot even unpickle ours."""
    own = software_versions()["upreel"]
    found: dict[str, Any] = client.run(importlib.metadata.version, "upreel", on_error="return")
    found = {f"the worker {address}": version for address, version in found.items()}
    try:
        found["the scheduler"] = client.run_on_scheduler(importlib.metadata.version, "upreel")
    except ImportError:
        found["the scheduler"] = None
    for who, version in found.items():
        if version != own:
            has = f"upreel {version}" if isinstance(version, str) else "no upreel"
            raise WorkerError(f"{who} has {has}, and this machine has {own}; install the same version there")


def _nearest_folder(target: Path) -> Path:
    return next(folder for folder in target.absolute().parents if os.path.isdir(folder))  # noqa: PTH112


def _leave_token(folder: Path, cleanup: ExitStack) -> str:
    """A folder of the same name on a worker's own disk would pass any other test. Empty if nothing can be written."""
    token = folder / f".upreel-{secrets.token_hex(8)}"
    with suppress(OSError):  # then its outputs fail one by one, and say why
        token.touch()
        cleanup.callback(token.unlink, missing_ok=True)
        return str(token)
    return ""
