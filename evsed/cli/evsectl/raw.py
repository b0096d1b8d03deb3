"""`call`, `list`, `listen` and `subscribe`, with the arguments and the output of `ubus`."""

import asyncio
from argparse import Namespace

from evsed.cli.evsectl.remote import Remote
from evsed.cli.evsectl.streams import while_read
from evsed.cli.evsectl.text import show, to_json, visible
from evsed.ubus import blobmsg
from evsed.ubus.blobmsg import Table
from evsed.ubus.client import BusError, Client, Status

_TYPES = {
    blobmsg.BOOL: "Boolean",
    blobmsg.INT32: "Integer",
    blobmsg.DOUBLE: "Double",
    blobmsg.STRING: "String",
    blobmsg.ARRAY: "Array",
    blobmsg.TABLE: "Table",
}

Heard = asyncio.Queue[str | BusError]


async def call(remote: Remote, options: Namespace) -> None:
    def print_reply(reply: Table | None) -> None:
        if reply:
            print(to_json(reply, one_line=options.simple))

    client = await remote.client()
    try:
        print_reply(await client.call(options.path, options.method, options.message))
    except BusError as error:
        print_reply(error.reply)
        raise


async def list_objects(remote: Remote, options: Namespace) -> None:
    found = await (await remote.client()).lookup(options.path)
    if options.path and not found:
        raise BusError(Status.NOT_FOUND, f"{options.path} is not on the bus")
    for each in found:
        show(f"'{each.path}' @{each.id:08x}" if options.verbose else each.path)
        for method, arguments in each.methods.items() if options.verbose else ():
            types = ",".join(
                f'"{name}":"{_TYPES.get(kind, "(unknown)")}"' for name, kind in arguments.items()
            )
            print("\t" + visible(f'"{method}":{{{types}}}'))


async def listen(remote: Remote, options: Namespace) -> None:
    client, heard = await remote.client(), Heard()
    await client.listen(options.patterns or "*", lambda name, table: _note(heard, name, table))
    await _print_all(client, heard, options.timeout)


async def subscribe(remote: Remote, options: Namespace) -> None:
    client, heard = await remote.client(), Heard()

    def gone() -> None:
        heard.put_nowait(BusError(Status.NOT_FOUND, "the object has left the bus"))

    for path in options.paths:
        await client.subscribe(path, lambda name, table: _note(heard, name, table), gone)
    await _print_all(client, heard, options.timeout)


def _note(heard: Heard, name: str, table: Table) -> None:
    heard.put_nowait(f"{{ {to_json(name)}: {to_json(table, one_line=True)} }}")


async def _print_all(client: Client, heard: Heard, timeout_s: float | None) -> None:
    """Prints here and not in the listener, so that a closed pipe ends the command."""

    async def watch_bus() -> None:
        heard.put_nowait(BusError(Status.CONNECTION_FAILED, f"lost the bus: {await client.wait_closed()}"))

    watching = asyncio.create_task(watch_bus())
    try:
        async with while_read(timeout_s):
            while not isinstance(line := await heard.get(), BusError):
                print(line, flush=True)
            raise line
    finally:
        watching.cancel()
