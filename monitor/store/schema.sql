-- Format version 1. Times ending in _s are stream time; those ending in _unix are wall time.

CREATE TABLE recordings (
    id INTEGER PRIMARY KEY,
    stream TEXT NOT NULL,
    source TEXT NOT NULL,
    resume_key TEXT,  -- a digest of the live source; NULL for what is never added to
    simulated INTEGER NOT NULL,
    created_unix REAL NOT NULL,
    af_spans_s TEXT  -- JSON: the reference AF labels, if any
);

-- Where a recording had got to at its last commit.
CREATE TABLE progress (
    recording INTEGER PRIMARY KEY,
    updated_unix REAL NOT NULL,  -- when the last beat or gap arrived
    intervals INTEGER NOT NULL,
    beat INTEGER NOT NULL,
    monitored_us INTEGER NOT NULL,
    af_us INTEGER NOT NULL,
    clock_ms REAL NOT NULL,
    in_gap INTEGER NOT NULL,
    origin TEXT,
    source_state TEXT  -- JSON: what the source needs to resume, such as the last seq
);

CREATE TABLE beats (
    recording INTEGER NOT NULL,
    time_s REAL NOT NULL,
    number INTEGER NOT NULL,  -- counts all intervals, from 0
    rr_ms REAL NOT NULL,
    flags INTEGER NOT NULL,  -- 1 out of range, 2 after a gap, 4 poor signal
    PRIMARY KEY (recording, time_s, number)
) WITHOUT ROWID;

CREATE TABLE gaps (
    recording INTEGER NOT NULL,
    time_s REAL NOT NULL,
    beat INTEGER NOT NULL,
    duration_s REAL NOT NULL,
    reason TEXT NOT NULL
);
CREATE INDEX gaps_by_time ON gaps (recording, time_s);

CREATE TABLE windows (
    recording INTEGER NOT NULL,
    time_s REAL NOT NULL,
    beat INTEGER NOT NULL,
    fill REAL NOT NULL,
    amse REAL,
    apmse REAL,
    amie REAL,
    threshold REAL,
    af_burden REAL,
    curves BLOB NOT NULL,  -- little-endian float64: MSE, pMSE, beta and MIE, a value per scale
    notes TEXT  -- JSON: trends, undefined and flags, where there are any
);
CREATE INDEX windows_by_time ON windows (recording, time_s);

-- Every alert event in order, acknowledgements included.
CREATE TABLE alerts (
    recording INTEGER NOT NULL,
    time_s REAL NOT NULL,
    event TEXT NOT NULL  -- JSON, as --events prints it
);
CREATE INDEX alerts_by_recording ON alerts (recording);

-- The settings in force from each start of the monitor.
CREATE TABLE settings (
    recording INTEGER NOT NULL,
    time_s REAL NOT NULL,
    started_unix REAL NOT NULL,
    settings TEXT NOT NULL  -- JSON
);
CREATE INDEX settings_by_recording ON settings (recording);

-- Hourly: everything up to time_s had arrived by arrived_unix. Retention goes by these.
CREATE TABLE arrivals (
    recording INTEGER NOT NULL,
    time_s REAL NOT NULL,
    arrived_unix REAL NOT NULL
);

-- The engine's state before interval `number`. A shortcut for restarts, and safe to delete.
CREATE TABLE snapshots (
    recording INTEGER PRIMARY KEY,
    number INTEGER NOT NULL,
    state BLOB NOT NULL
);
