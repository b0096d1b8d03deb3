"""`call` and `list`, with the arguments and the output of `ubus`."""

from argparse import Namespace

from evsed.cli.evsectl.remote import BlockingRemote
from evsed.cli.evsectl.text import show, to_json, visible
from evsed.ubus import blobmsg
from evsed.ubus.blobmsg import Table
from evsed.ubus.message import Attr, BusError, Status, decode_reply

_TYPES = {
    blobmsg.BOOL: "Boolean",
    blobmsg.INT32: "Integer",
    blobmsg.DOUBLE: "Double",
    blobmsg.STRING: "String",
    blobmsg.ARRAY: "Array",
    blobmsg.TABLE: "Table",
}


def call(remote: BlockingRemote, options: Namespace) -> None:
    def print_reply(reply: Table | None) -> None:
        if reply:
            print(to_json(reply, one_line=options.simple))

    client = remote.client()
    try:
        print_reply(client.call(options.path, options.method, options.message))
    except BusError as error:
        print_reply(error.reply)
        raise


def list_objects(remote: BlockingRemote, options: Namespace) -> None:
    found = remote.client().lookup(options.path)
    if options.path and not found:
        raise BusError(Status.NOT_FOUND, f"{options.path} is not on the bus")
    for each in found:
        path = each.text(Attr.PATH)
        show(f"'{path}' @{each.number(Attr.OBJECT):08x}" if options.verbose else path)
        for method, arguments in decode_reply(each[Attr.SIGNATURE]).items() if options.verbose else ():
            types = ",".join(
                f'"{name}":"{_TYPES.get(kind, "(unknown)")}"' for name, kind in arguments.items()
            )
            print("\t" + visible(f'"{method}":{{{types}}}'))
