"""Runs simulations on a Dask cluster. The workers need leoroute installed, and the scheduler does
not. The files that a scenario names are sent to the workers."""

import logging
import pickle
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from topologies.base.errors import LeorouteError
from topologies.formats.scenario.files import files_of, with_files_at
from topologies.scenario.schema import Scenario

#: How long to wait while the cluster has no workers, since some start them on demand.
PATIENCE_S = 60

Work = Callable[[Scenario], Any]


def on_cluster(
    scheduler: str, work: Work, scenarios: Sequence[Scenario], say: Callable[[str], None]
) -> Iterator[tuple[int, Any]]:
    """Yields each scenario's index and what `work` returned for it, in the order of completion."""
    try:
        from distributed import Client
    except ImportError:
        raise LeorouteError("--scheduler needs Dask; run `pip install 'leoroute[dask]'`") from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise LeorouteError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    # Dask would otherwise log a traceback for each attempt to reconnect.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        yield from _answers(client, work, scenarios, scheduler, say)
    except Exception as error:
        # What Dask raises when the scheduler goes away depends on its version and on the timing.
        is_cut = isinstance(error, OSError) and not error.filename
        if not (is_cut or isinstance(error, CancelledError) or client.status != "running"):
            raise
        raise LeorouteError(
            f"the Dask scheduler at {scheduler} has gone away; the finished runs are kept, so "
            "start it again, and repeat this command to resume"
        ) from None
    finally:
        with suppress(OSError):
            client.close(timeout=2)


def _answers(
    client: Any,
    work: Work,
    scenarios: Sequence[Scenario],
    scheduler: str,
    say: Callable[[str], None],
) -> Iterator[tuple[int, Any]]:
    from distributed import KilledWorker

    # Each file travels once, as a task's result, however many runs name it.
    named = {file for scenario in scenarios for file in files_of(scenario)}
    contents = {file: client.submit(bytes, file.read_bytes()) for file in named}
    task, places = _task(version("leoroute")), {}
    for place, scenario in enumerate(scenarios):
        job = pickle.dumps((_with_sent_files, work, scenario))
        own = [contents[file] for file in files_of(scenario)]
        places[client.submit(task, job, *own, pure=False)] = place
    for future in _as_completed(client, set(places), scheduler, say):
        try:
            answer = pickle.loads(future.result())
        except (ImportError, KilledWorker) as error:
            raise LeorouteError(f"a Dask worker failed: {error}") from None
        if isinstance(answer, LeorouteError):
            raise answer
        yield places[future], answer


def _task(wanted: str) -> Callable[..., bytes]:
    """The function that workers run, which first checks that they have leoroute version `wanted`.

    The scheduler unpickles every task, but may lack leoroute. A nested function is pickled by
    value, and our own objects are passed as bytes, so the scheduler has nothing to import.
    """

    def simulate(job: bytes, *contents: bytes) -> bytes:
        import importlib.metadata
        import pickle

        try:
            found = importlib.metadata.version("leoroute")
        except ImportError:
            found = "none"
        if found != wanted:
            raise ImportError(f"it needs leoroute {wanted}, and has {found}; install it there")
        run, work, scenario = pickle.loads(job)
        return pickle.dumps(run(work, scenario, contents))

    return simulate


def _with_sent_files(work: Work, scenario: Scenario, contents: Sequence[bytes]) -> Any:
    with tempfile.TemporaryDirectory() as scratch:
        copies: Mapping[Path, Path] = {
            file: Path(scratch, str(n), file.name) for n, file in enumerate(files_of(scenario))
        }
        for copy, content in zip(copies.values(), contents, strict=True):
            copy.parent.mkdir()
            copy.write_bytes(content)
        try:
            return work(with_files_at(scenario, copies))
        except LeorouteError as error:
            return error


def _as_completed(
    client: Any, pending: set[Any], scheduler: str, say: Callable[[str], None]
) -> Iterator[Any]:
    lacking_since = None
    while pending:
        done = [future for future in pending if future.done()]
        pending.difference_update(done)
        yield from done
        if done or client.nthreads():
            lacking_since = None
        elif lacking_since is None:
            lacking_since = time.monotonic()
            say(f"{scheduler} has no workers; waiting {PATIENCE_S} s for one")
        elif time.monotonic() > lacking_since + PATIENCE_S:
            raise LeorouteError(
                f"{scheduler} has no workers; start one with `dask worker {scheduler}`, and repeat "
                "this command to resume"
            )
        time.sleep(0 if done else 0.2)
