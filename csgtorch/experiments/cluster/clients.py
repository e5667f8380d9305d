"""Connections to a cluster that the user runs."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, Security
from distributed.comm import connect
from distributed.utils import LoopRunner, silence_logging_cmgr

from csgtorch.errors import InputError, quoted


@contextmanager
def connected(address: str, seconds: float, security: Security | None = None) -> Iterator[Client]:
    """Dask's own log is kept quiet: whatever goes wrong is reported once, as an error."""
    with silence_logging_cmgr(logging.CRITICAL):
        try:
            _handshake(address, seconds, security or Security())
            client = Client(address, timeout=seconds, set_as_default=False, security=security)
        except OSError:
            raise InputError(
                f"cannot reach a Dask scheduler at {quoted(address)}: none answered in {seconds} s"
            ) from None
        except Exception as error:  # a bad address fails in many ways
            raise InputError(
                f"cannot use the scheduler {quoted(address)}: {error}; "
                "an address looks like tcp://HOST:PORT"
            ) from None
        try:
            yield client
        finally:
            with suppress(OSError):  # the scheduler may be gone
                client.close(timeout=1)


def checked_client(client: Any) -> Client:
    if not isinstance(client, Client):
        raise InputError(f"client must be a distributed.Client, not {quoted(client)}")
    if client.asynchronous or client.status != "running":
        raise InputError("the Dask client must be open, and not asynchronous")
    return client


def _handshake(address: str, seconds: float, security: Security) -> None:
    """A client alone would wait for ever on a port that is open but never replies."""

    async def connect_and_close() -> None:
        connecting = connect(address, seconds, **security.get_connection_args("client"))
        await (await asyncio.wait_for(connecting, seconds)).close()

    LoopRunner().run_sync(connect_and_close)
