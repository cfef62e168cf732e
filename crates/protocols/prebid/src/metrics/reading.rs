use writeonce_requests::record::Snapshot;

/// One series at one moment, in the kinds that InfluxDB's and Graphite's reporters know.
#[derive(Clone, Debug)]
pub enum Reading {
    /// How often something has happened since the start.
    Meter(u64),
    /// How many of something there are now.
    Level(u64),
    /// Plain numbers, such as sizes.
    Histogram(Snapshot),
    /// Lengths of time, each a number of the given unit.
    Timer(Snapshot, std::time::Duration),
}
