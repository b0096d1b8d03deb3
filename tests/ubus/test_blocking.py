"""The client that evsectl's short commands use."""

import asyncio
import contextlib
import socket

import pytest

from evsed.ubus.blocking import BlockingClient
from evsed.ubus.message import HELLO, BusError, Status, frame
from tests.support.wait import until
from tests.ubus.echo import published


def failure_of(action):
    with pytest.raises(BusError) as failure:
        action()
    return failure.value.status


async def test_it_calls_and_a_late_answer_is_not_taken_for_the_next_call(any_bus):
    async with published(any_bus.path) as echo:
        await until(lambda: echo.publications)
        with contextlib.closing(await asyncio.to_thread(BlockingClient, any_bus.path)) as client:
            client._timeout_s = 0.05
            late = await asyncio.to_thread(failure_of, lambda: client.call(echo.path, "later", {"n": 1}))
            assert late == Status.TIMEOUT
            client._timeout_s = 30
            echo.release.set()
            table = {"text": "é" * 200_000}
            assert await asyncio.to_thread(client.call, echo.path, "echo", table) == table


@pytest.mark.parametrize("answer", [b"", b"\xff" * 64, frame(HELLO, 0, 0, bytes(8))[:-1]])
async def test_a_peer_that_hangs_up_or_is_no_bus_is_a_lost_connection(bus_path, answer):
    async def serve(_, writer):
        writer.write(answer)
        writer.close()

    async with await asyncio.start_unix_server(serve, bus_path):
        status = await asyncio.to_thread(failure_of, lambda: BlockingClient(bus_path))
    assert status == Status.CONNECTION_FAILED


def test_a_socket_that_never_greets_is_a_timeout(bus_path):
    with socket.socket(socket.AF_UNIX) as silent:
        silent.bind(bus_path)
        silent.listen()
        assert failure_of(lambda: BlockingClient(bus_path, 0.02)) == Status.TIMEOUT
