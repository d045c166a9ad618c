-- Format 1 of the office's store. The schema keelwatch_store is private. The views are in docs/office.md.
CREATE SCHEMA keelwatch_store;
SET LOCAL search_path = keelwatch_store;

CREATE TABLE office (format integer NOT NULL, key text NOT NULL);
INSERT INTO office VALUES (1, left(md5(random()::text), 10));
CREATE TABLE seats (seat integer PRIMARY KEY);

CREATE TABLE ships (
    number integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    id text NOT NULL UNIQUE,
    standing text,
    stamp text,
    digest text,
    reckoned text,
    rest_until_s double precision NOT NULL DEFAULT 0
);

-- The body is text, since its hash is of the very bytes.
CREATE TABLE entries (
    ship integer NOT NULL,
    chain integer NOT NULL,
    seq bigint NOT NULL,
    start_ms bigint NOT NULL,
    end_ms bigint NOT NULL,
    written_ms bigint NOT NULL,
    kind text COLLATE "C" NOT NULL,
    body text NOT NULL,
    hash text COLLATE "C" NOT NULL,
    PRIMARY KEY (ship, chain, seq)
);
CREATE INDEX ON entries (ship, chain, kind, start_ms);

CREATE TABLE waiting (
    ship integer,
    after_seq bigint,
    last_hash text COLLATE "C",
    data bytea NOT NULL,
    PRIMARY KEY (ship, after_seq, last_hash)
);

CREATE TABLE years (
    ship integer,
    year integer,
    figures text NOT NULL,
    days text NOT NULL,
    detail text NOT NULL,
    PRIMARY KEY (ship, year)
);

-- The views only show what the ship's own code worked out. Being joins, they cannot be written to.
CREATE SCHEMA keelwatch;

CREATE VIEW keelwatch.yearly AS
SELECT
    ships.id AS ship, digest::json ->> 'name' AS name, years.year, own.*,
    (figures::json -> 'cii' ->> 'attained')::double precision AS attained_cii,
    (figures::json -> 'cii' ->> 'required')::double precision AS required_cii,
    figures::json -> 'cii' ->> 'rating' AS rating,
    (figures::json -> 'cii' ->> 'indicative')::boolean AS indicative,
    (figures::json -> 'forecast' ->> 'attained')::double precision AS forecast_cii,
    figures::json -> 'forecast' ->> 'rating' AS forecast_rating,
    (figures::json -> 'eu' -> 'allowances_t' ->> 'value')::double precision AS ets_allowances_t,
    (figures::json -> 'eu' -> 'penalty_eur' ->> 'value')::double precision AS fueleu_penalty_eur,
    digest::json -> 'head' ->> 'hash' AS ledger_head,
    coalesce(right(reckoned, length(stamp)) = stamp, false) AS up_to_date,
    greatest(
        (standing::json ->> 'announced')::bigint
        - (standing::json -> 'heads' -> (standing::json ->> 'current')::integer ->> 0)::bigint,
        0
    ) AS entries_behind,
    coalesce(standing::json ->> 'fault', digest::json ->> 'error') AS fault
FROM ships
LEFT JOIN years ON years.ship = ships.number
CROSS JOIN LATERAL json_to_record(figures::json) AS own (
    simulated boolean, complete boolean, open_findings integer,
    fuel_t double precision, co2_t double precision, distance_nm double precision
);

CREATE VIEW keelwatch.daily AS
SELECT ships.id AS ship, years.year, own.*
FROM ships
JOIN years ON years.ship = ships.number
CROSS JOIN LATERAL json_to_recordset(days::json) AS own (
    day date, fuel_t double precision, co2_t double precision, distance_nm double precision,
    hours_under_way double precision, gaps text
);
