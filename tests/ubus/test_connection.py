"""The publisher and the client, on the stand-in bus and on the real ubusd alike."""

import asyncio
import json
import os
import pwd
import signal
import socket

import pytest

from evsed.ubus import blobmsg, message
from evsed.ubus.channel import Channel
from evsed.ubus.client import BusError, Client, Status
from evsed.ubus.connection import dial
from tests.support.bus import Bus, Heard, RealBus
from tests.support.wait import until
from tests.ubus.echo import published


@pytest.fixture
async def echo(any_bus):
    async with published(any_bus.path) as served:
        await until(lambda: served.publications)
        yield served


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


async def test_a_call_carries_every_type_both_ways(any_bus, echo):
    table = {"a": [1, -2.5, None, True, "é"], "b": {"c": 2**40}, "d": []}
    assert await (await any_bus.client()).call(echo.path, "echo", table) == table


async def test_a_message_just_under_the_limit_passes_and_a_longer_one_is_refused(any_bus, echo):
    client = await any_bus.client()
    table = {"text": "x" * 1_000_000}
    assert await client.call(echo.path, "echo", table) == table
    with pytest.raises(BusError, match="past the limit of 1048576 bytes"):
        await client.call(echo.path, "echo", {"a": table, "b": table})
    assert await client.call(echo.path, "echo", {"still": 1}) == {"still": 1}


async def test_lookup_gives_the_signature(any_bus, echo):
    client = await any_bus.client()
    (found,) = await client.lookup("test.*")
    assert (found.path, found.methods) == (echo.path, echo.signature)
    assert await client.lookup() == [found]
    assert await client.lookup("other") == []


async def test_a_failure_keeps_its_status_and_its_table(any_bus, echo):
    client = await any_bus.client()
    with pytest.raises(BusError, match="no dance here") as failure:
        await client.call(echo.path, "dance")
    assert (failure.value.status, failure.value.reply) == (3, {"message": "no dance here"})
    with pytest.raises(BusError, match="other is not on the bus") as failure:
        await client.call("other", "echo")
    assert failure.value.status == Status.NOT_FOUND


async def test_a_deferred_reply_holds_up_no_other_call(any_bus, echo):
    client = await any_bus.client()
    slow = [asyncio.create_task(client.call(echo.path, "later", {"n": n})) for n in range(3)]
    await until(lambda: echo.handled.count("later") == 3)
    assert await client.call(echo.path, "echo", {"n": 9}) == {"n": 9}
    assert not any(call.done() for call in slow)
    echo.release.set()
    assert await asyncio.gather(*slow) == [{"n": 0}, {"n": 1}, {"n": 2}]


async def test_a_late_reply_is_not_taken_for_another_calls(any_bus, echo):
    client = await any_bus.client()
    with pytest.raises(BusError, match="no answer within") as failure:
        await client.call(echo.path, "later", {"n": 1}, timeout_s=0.01)
    assert failure.value.status == Status.TIMEOUT
    echo.release.set()
    assert await client.call(echo.path, "later", {"n": 2}) == {"n": 2}


async def test_a_standing_reply_is_repeated_without_parsing_yet_never_stale(any_bus, echo):
    client = await any_bus.client()
    assert [await client.call(echo.path, "standing") for _ in range(3)] == [{"value": 1}] * 3
    echo.table = blobmsg.encode({"value": "two"})
    assert await client.call(echo.path, "standing") == {"value": "two"}
    assert echo.handled == ["standing"]


async def test_a_burst_of_calls_with_long_replies_is_answered_in_full(any_bus, echo):
    client = await any_bus.client()
    (found,) = await client.lookup(echo.path)
    echo.table = blobmsg.encode({"text": "x" * 4000})
    replies = await asyncio.gather(*(client.call(found.id, "standing") for _ in range(200)))
    assert replies == [{"text": "x" * 4000}] * 200


async def test_notifications_reach_subscribers_and_events_reach_listeners(any_bus, echo):
    events, notifications = await any_bus.listen(["one", "t*"]), await any_bus.subscribe(echo.path)
    for name in ("zero", "one", "two"):
        echo.publisher.send_event(name, {"event": name})
    echo.publisher.notify("three", {"n": 3})
    await until(lambda: len(events) == 2 and notifications)
    assert events == [("one", {"event": "one"}), ("two", {"event": "two"})]
    assert notifications == [("three", {"n": 3})]


async def test_the_publisher_knows_whether_anyone_subscribes(any_bus, echo):
    client = await any_bus.client()
    assert not echo.publisher.has_subscribers
    handle = await client.subscribe(echo.path, Heard().add)
    await until(lambda: echo.publisher.has_subscribers)
    await client.forget(handle)
    await until(lambda: not echo.publisher.has_subscribers)


async def test_a_subscriber_learns_that_the_object_has_gone(any_bus, echo):
    gone = asyncio.Event()
    await (await any_bus.client()).subscribe(echo.path, Heard().add, gone.set)
    await echo.publisher.stop()
    await until(gone.is_set)


async def test_the_object_comes_back_after_the_bus_restarts(any_bus, echo):
    before = await any_bus.client()
    unanswered = asyncio.create_task(before.call(echo.path, "later"))
    await until(lambda: echo.handled)
    await any_bus.stop()
    with pytest.raises(BusError, match="lost the bus"):
        await unanswered
    await until(lambda: not echo.publisher.diagnostics()["connected"])
    echo.publisher.send_event("lost", {})
    await any_bus.start()
    after = await any_bus.client(wait_for=echo.path)
    echo.release.set()
    assert await after.call(echo.path, "echo", {"n": 1}) == {"n": 1}
    assert echo.publications == 2


async def test_a_bus_that_is_absent_at_first_is_logged_once_and_then_found(bus_path, caplog):
    attempts = []

    def counted(path):
        attempts.append(path)
        return dial(path)

    async with published(bus_path, counted) as echo:
        await until(lambda: len(attempts) > 3)
        assert warnings(caplog) == [f"cannot connect to {bus_path}: No such file or directory; still trying"]
        async with Bus(bus_path) as bus:
            await bus.client(wait_for=echo.path)


async def test_a_second_publisher_says_that_the_name_is_taken_and_later_takes_over(any_bus, echo):
    async with published(any_bus.path) as second:
        problem = await until(lambda: second.publisher.diagnostics()["problem"])
        assert problem == "another program has published test.echo"
        await echo.publisher.stop()
        await until(lambda: second.publications)


async def test_waiting_for_an_object_ends_at_the_timeout_or_with_the_bus(bus):
    client = await bus.client()
    with pytest.raises(BusError, match="never did not appear"):
        await client.wait_for("never", timeout_s=0.01)
    waiting = asyncio.create_task(client.wait_for("never"))
    await client.lookup()
    await bus.stop()
    with pytest.raises(BusError, match="lost the bus"):
        await waiting


async def test_a_socket_that_is_not_a_bus_is_named_as_such(bus_path):
    async def talk(_, writer):
        writer.write(b"SSH-2.0-dropbear_2024.86\r\n")
        writer.close()

    async with await asyncio.start_unix_server(talk, bus_path):
        with pytest.raises(BusError, match="does not speak ubus"):
            await Client.connect(bus_path)


async def test_messages_arrive_whole_however_the_bytes_are_cut():
    ours, theirs = socket.socketpair()
    sent = [(message.DATA, n, n << 20, b"x" * 4 * n) for n in range(4)]
    got = []
    channel = Channel(ours, lambda *parts: got.append(parts), lambda _: None)
    stream = b"".join(message.frame(*parts) for parts in sent)
    for step in (1, 5, 12, 13, len(stream)):
        got.clear()
        for offset in range(0, len(stream), step):
            theirs.send(stream[offset : offset + step])
            await asyncio.sleep(0)
        await until(lambda: len(got) == len(sent))
        assert got == sent
    channel.close()
    theirs.close()


async def test_no_request_is_read_while_the_replies_are_not():
    ours, theirs = socket.socketpair()
    theirs.setblocking(False)
    reply, asked = b"x" * 50_000, []

    def respond(*parts):
        asked.append(parts)
        channel.send(reply)

    channel = Channel(ours, respond, lambda _: None)
    theirs.send(message.frame(message.INVOKE, 1, 1) * 100)
    await until(lambda: channel.congested)
    assert len(asked) < 100
    assert channel.backlog_bytes <= channel.backlog_limit_bytes + len(reply)
    received = 0
    while received < 100 * len(reply):
        received += len(await asyncio.get_running_loop().sock_recv(theirs, 1 << 20))
    assert len(asked) == 100
    channel.close()
    theirs.close()


async def test_events_are_dropped_while_ubusd_is_stopped_and_flow_again_afterwards(real_bus, caplog):
    async with published(real_bus.path) as echo:
        await until(lambda: echo.publications)
        events = await real_bus.listen("after")
        real_bus.process.send_signal(signal.SIGSTOP)
        os.waitpid(real_bus.process.pid, os.WUNTRACED)
        for _ in range(1000):
            echo.publisher.send_event("flood", {"text": "x" * 4000})
        stalled = echo.publisher.diagnostics()
        assert stalled["dropped_events"] > 0
        assert stalled["backlog_bytes"] < Channel.backlog_limit_bytes + 5000
        assert warnings(caplog) == ["the bus is not reading: events are dropped until it does"]
        real_bus.process.send_signal(signal.SIGCONT)
        await until(lambda: not echo.publisher.diagnostics()["backlog_bytes"])
        echo.publisher.send_event("after", {"n": 1})
        assert await events.next("after") == {"n": 1}


@pytest.mark.skipif(os.geteuid() != 0, reason="ubusd only reads access lists that root owns")
async def test_each_right_that_ubusd_withholds_from_the_daemons_user_is_named(bus_path, caplog):
    def as_nobody(path):
        os.seteuid(pwd.getpwnam("nobody").pw_uid)
        try:
            return dial(path)
        finally:
            os.seteuid(0)

    async def grant(**rights):
        with open(acl := f"{directory}/test.json", "w") as file:
            json.dump({"user": "nobody", **rights}, file)
        os.chmod(acl, 0o644)
        bus.process.send_signal(signal.SIGHUP)
        await reloads.next("ubus.acl.sequence")

    os.chmod(directory := os.path.dirname(bus_path), 0o755)
    async with RealBus(bus_path) as bus, published(bus_path, as_nobody) as echo:
        reloads, events = await bus.listen("ubus.acl.sequence"), await bus.listen("news")
        assert "does not let this user publish test.echo" in (await until(lambda: warnings(caplog)))[0]
        await grant(publish=[echo.path])
        await until(lambda: echo.publications)
        echo.publisher.send_event("news", {"n": 1})
        await until(lambda: "does not let this user send events" in warnings(caplog)[-1])
        await grant(publish=[echo.path], send=["news"])
        echo.publisher.send_event("news", {"n": 2})
        assert await events.next("news") == {"n": 2}
