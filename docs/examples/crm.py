"""A system behind a webhook store: the contacts in an SQLite file.

    CRM_SECRET=... python3 crm.py contacts.db 8080
"""

import hmac
import json
import os
import sqlite3
import sys
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

SECRET = os.environ["CRM_SECRET"].encode()

# An id decides. An address counts only where there is no id: it may have changed hands.
THEIRS = """FROM contacts WHERE customer_id IN (SELECT value FROM json_each(?))
    OR customer_id IS NULL AND lower(trim(email)) IN (SELECT value FROM json_each(?))"""


def answer(kind: str, identifiers: dict[str, list[str]]) -> int | None:
    """Return how many of the person's contacts there are, or were just removed."""
    person = [json.dumps(identifiers.get(name, [])) for name in ("customer-id", "email")]
    with closing(sqlite3.connect(sys.argv[1])) as db, db:
        if kind in ("expunge.store.plan.v1", "expunge.store.verify.v1"):
            return int(db.execute("SELECT count(*) " + THEIRS, person).fetchone()[0])
        if kind == "expunge.store.erase.v1":
            db.execute("PRAGMA secure_delete = ON")
            return db.execute("DELETE " + THEIRS, person).rowcount
    return None


class Handler(BaseHTTPRequestHandler):
    def genuine(self, body: bytes) -> bool:
        timestamp = self.headers.get("Expunge-Timestamp", "")
        signed = f"{self.headers.get('Expunge-Id')}.{timestamp}.".encode() + body
        expected = "v1=" + hmac.new(SECRET, signed, "sha256").hexdigest()
        given = self.headers.get("Expunge-Signature", "")
        return hmac.compare_digest(expected.encode(), given.encode()) and time.time() - int(timestamp) < 300

    def do_POST(self) -> None:
        body = self.rfile.read(min(int(self.headers.get("Content-Length", 0)), 1 << 20))
        if not self.genuine(body):
            return self.send_error(401)
        question = json.loads(body)
        records = answer(question["type"], question["identifiers"])
        if records is None:
            return self.send_error(400)
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"records": records}).encode())


if __name__ == "__main__":
    with closing(sqlite3.connect(sys.argv[1])) as setup:
        setup.execute("CREATE TABLE IF NOT EXISTS contacts (customer_id TEXT, email TEXT, note TEXT)")
    server = HTTPServer(("127.0.0.1", int(sys.argv[2])), Handler)
    print(f"http://127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()
