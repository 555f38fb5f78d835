"""Runs DuckDB or ClickHouse in this process: a statement a line in, and its rows and time a line out."""
import json
import sys
import time

engine, folder = sys.argv[1:]
if engine == "DuckDB":
    import duckdb

    connection = duckdb.connect(f"{folder}/bench.duckdb", config={"autoinstall_known_extensions": False})
    run = lambda sql: connection.execute(sql).fetchall()
    rows_of = lambda rows: rows
else:
    from chdb import session

    connection = session.Session(folder)
    run = lambda sql: connection.query(sql, "JSONCompactEachRow")
    rows_of = lambda result: [json.loads(line) for line in result.bytes().splitlines()]

for line in sys.stdin:
    start = time.perf_counter()
    result = run(json.loads(line))
    elapsed_ms = 1000 * (time.perf_counter() - start)
    print(json.dumps({"elapsedMs": elapsed_ms, "rows": rows_of(result)}, default=lambda time: time.isoformat() + "Z"), flush=True)
