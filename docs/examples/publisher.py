"""Asks on NATS for a person to be erased, and waits to hear what became of that.

    pip install nats-py
    NATS_URL=nats://... NATS_PASSWORD=... python3 publisher.py ticket-4711 email=someone@example.com
"""

import asyncio
import json
import os
import sys
from contextlib import suppress

import nats
from nats.errors import NoRespondersError

USER = os.environ.get("NATS_USER", "publisher")
UNDER_WAY = ("waiting", "pending", "erasing")


async def erase(key: str, identifiers: dict[str, str]) -> dict[str, str]:
    """Return the outcome, once the request has ended, is held for a person, or was refused."""
    # A user may hear answers only under its own prefix.
    async with await nats.connect(
        os.environ["NATS_URL"], user=USER, password=os.environ["NATS_PASSWORD"], inbox_prefix=f"_INBOX_{USER}"
    ) as conn:
        body = json.dumps({"key": key, "identifiers": identifiers}).encode()
        ack = await conn.jetstream().publish("expunge.intake", body)

        # The sequence tells this message from another with the same key.
        question = json.dumps({"key": key, "sequence": ack.seq}).encode()
        while True:
            with suppress(NoRespondersError, asyncio.TimeoutError):  # the message waits while expunge is down
                answer = await conn.request("expunge.outcome.intake", question, timeout=10)
                outcome: dict[str, str] = json.loads(answer.data)
                if outcome.get("invalid") or outcome.get("state", "waiting") not in UNDER_WAY:
                    return outcome
            await asyncio.sleep(1)


if __name__ == "__main__":
    result = asyncio.run(erase(sys.argv[1], dict(pair.split("=", 1) for pair in sys.argv[2:])))
    print(json.dumps(result))
    sys.exit(0 if "request" in result else 1)
