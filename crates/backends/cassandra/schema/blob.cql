-- The table for new installations. It takes any bytes, so values can be compressed.
-- Load it into an existing keyspace: cqlsh -k KEYSPACE -f blob.cql
CREATE TABLE IF NOT EXISTS cache (key text PRIMARY KEY, value blob)
    -- Expired entries leave the disk after three hours instead of ten days.
    WITH gc_grace_seconds = 10800;
