-- The columns that Prebid Cache Go uses. Values must be UTF-8, so they cannot be compressed.
-- Load it into an existing keyspace: cqlsh -k KEYSPACE -f text.cql
CREATE TABLE IF NOT EXISTS cache (key text PRIMARY KEY, value text)
    -- Expired entries leave the disk after three hours instead of ten days.
    WITH gc_grace_seconds = 10800;
