"""Write the table of packets in docs/reference/packets.md from the catalogue of messages."""

import re
from pathlib import Path

from orbitkeeper.hil.catalogue import FROM_BOARD, Message
from orbitkeeper.hil.packets import MESSAGES, apid_of

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference" / "packets.md"
HEAD = "| APID | packet | from | meaning |\n| --- | --- | --- | --- |\n"


def row(message: Message) -> str:
    sender = "board" if message in FROM_BOARD else "vehicle"
    return f"| {apid_of(message):#x} | {message.name} | {sender} | {message.meaning} |\n"


def table() -> str:
    return HEAD + "".join(map(row, MESSAGES))


if __name__ == "__main__":
    PAGE.write_text(re.sub(re.escape(HEAD) + r"(\|.*\n)*", lambda _: table(), PAGE.read_text("utf-8")), "utf-8")
