"""The ledger's tables. A new format is a new migration at the end; none is ever edited."""

from sqlite_utils import Database, Migrations

migrations = Migrations("keelwatch")


@migrations()
def format_1(db: Database) -> None:
    columns = {
        "seq": int,
        "kind": str,
        "start_ms": int,
        "end_ms": int,
        "written_ms": int,
        "body": str,
        "hash": str,
    }
    db.table("entries").create(columns, pk="seq", not_null=set(columns), strict=True)
    db.table("entries").create_index(["kind", "start_ms"])
    columns = {"name": str, "seq": int, "data": bytes, "seal": str}
    db.table("state").create(columns, pk="name", not_null=set(columns), strict=True)
    db.execute("PRAGMA application_id = 1262830924")  # "KEEL"
    db.execute("PRAGMA user_version = 1")
