# shellcheck shell=bash
# Fills, indexes, sorts with worker threads, and rewrites a database.
# program: sqlite3
sqlite3 data.db <<'SQL'
PRAGMA synchronous = OFF;
PRAGMA journal_mode = WAL;
PRAGMA threads = 2;
PRAGMA cache_size = 50;
CREATE TABLE t(id INTEGER PRIMARY KEY, bucket, text);
INSERT INTO t SELECT value, value * 7919 % 1000, printf('%.*c%d', value % 90, 'x', value)
    FROM generate_series(1, 60000);
CREATE INDEX by_text ON t(text);
UPDATE t SET text = upper(text) || id WHERE bucket % 3 = 0;
DELETE FROM t WHERE bucket % 5 = 0;
SELECT bucket, count(*), length(group_concat(text)) FROM t GROUP BY 1 ORDER BY 3 DESC, 1 LIMIT 5;
VACUUM;
PRAGMA integrity_check;
SQL
