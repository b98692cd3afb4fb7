"""Reaches the scheduler, and checks early that its workers can do the work."""

import importlib.metadata
import logging
import os
import secrets
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from distributed import Client

from upreel.errors import SettingsError, UpreelError, WorkerError
from upreel.jobs.cluster.software import software_objection, software_versions
from upreel.jobs.cluster.tasks import model_objection, objection
from upreel.models.description import Model

CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 60


class _Client(Client):
    def __del__(self) -> None:
        """`connect` closes it. Dask's own attempt, on a client that never connected, hangs and prints a traceback."""


@contextmanager
def connect(address: str, debug: bool) -> Iterator[Client]:
    """Dask logs tracebacks for failures that we report in a line, so its log is off unless debugging."""
    with ExitStack() as opened:
        for log in () if debug else map(logging.getLogger, ("distributed", "distributed.client")):
            opened.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        yield opened.enter_context(_open(address))


def _open(address: str) -> Client:
    try:
        return _Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="upreel")
    except ValueError:
        raise SettingsError(f"cluster: '{address}' is not an address; write it like tcp://host:8786") from None
    except Exception as error:  # Dask raises many kinds, for a missing or wrong certificate above all
        cause = " ".join(str(error.__cause__ or error).split()).rpartition(">: ")[2]
        way_out = "check it and Dask's TLS settings" if address.startswith("tls") else "start one with `dask scheduler`"
        raise UpreelError(f"{address}: no scheduler answers ({cause}); {way_out}") from error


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
    _raise_objections(answers)


def check_models(client: Client, models: Iterable[Model]) -> None:
    for model in models:
        _raise_objections(client.run(model_objection, model, on_error="return"))
        _raise_objections(client.run(software_objection, software_versions(for_model=True), on_error="return"))


def _raise_objections(answers: dict[str, Any]) -> None:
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
