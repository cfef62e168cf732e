//! The `Profile` message of pprof's format. The profiler's own encoder needs a protobuf compiler at
//! build time, which would cost every install more than this file does.

use std::collections::HashMap;
use std::time::UNIX_EPOCH;

use pprof::{Report, Symbol};

/// A protobuf message, field by field.
#[derive(Default)]
struct Message(Vec<u8>);

impl Message {
    fn varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.0.push(value as u8);
    }

    fn number(&mut self, field: u64, value: u64) -> &mut Self {
        self.varint(field << 3);
        self.varint(value);
        self
    }

    fn bytes(&mut self, field: u64, bytes: &[u8]) -> &mut Self {
        self.varint(field << 3 | 2);
        self.varint(bytes.len() as u64);
        self.0.extend_from_slice(bytes);
        self
    }
}

/// The numbers of a `Profile`'s fields.
mod field {
    pub(super) const SAMPLE_TYPE: u64 = 1;
    pub(super) const SAMPLE: u64 = 2;
    pub(super) const LOCATION: u64 = 4;
    pub(super) const FUNCTION: u64 = 5;
    pub(super) const STRING: u64 = 6;
    pub(super) const START_NANOS: u64 = 9;
    pub(super) const DURATION_NANOS: u64 = 10;
    pub(super) const PERIOD_TYPE: u64 = 11;
    pub(super) const PERIOD: u64 = 12;
}

#[derive(Default)]
struct Profile {
    message: Message,
    strings: HashMap<String, u64>,
    /// By the function's name. Each function has one location, with the same id.
    locations: HashMap<String, u64>,
}

impl Profile {
    fn string(&mut self, text: &str) -> u64 {
        let next = self.strings.len() as u64;
        *self.strings.entry(text.into()).or_insert_with(|| {
            self.message.bytes(field::STRING, text.as_bytes());
            next
        })
    }

    /// Adds a `ValueType`.
    fn unit(&mut self, field: u64, kind: &str, unit: &str) {
        let mut message = Message::default();
        message.number(1, self.string(kind)).number(2, self.string(unit));
        self.message.bytes(field, &message.0);
    }

    fn location(&mut self, symbol: &Symbol) -> u64 {
        let name = symbol.name();
        if let Some(&id) = self.locations.get(&name) {
            return id;
        }
        let id = self.locations.len() as u64 + 1;
        let mut function = Message::default();
        function.number(1, id).number(2, self.string(&name));
        function.number(3, self.string(&symbol.sys_name()));
        function.number(4, self.string(&symbol.filename()));
        let mut line = Message::default();
        line.number(1, id).number(2, symbol.lineno().into());
        let mut location = Message::default();
        location.number(1, id).bytes(4, &line.0);
        self.message.bytes(field::FUNCTION, &function.0).bytes(field::LOCATION, &location.0);
        self.locations.insert(name, id);
        id
    }
}

pub(super) fn encode(report: &Report) -> Vec<u8> {
    let timing = &report.timing;
    let period = 1_000_000_000 / u64::from(timing.frequency.unsigned_abs());
    let mut profile = Profile::default();
    // The format gives the empty string the index 0.
    profile.string("");
    profile.unit(field::SAMPLE_TYPE, "samples", "count");
    profile.unit(field::SAMPLE_TYPE, "cpu", "nanoseconds");
    profile.unit(field::PERIOD_TYPE, "cpu", "nanoseconds");
    for (stack, count) in &report.data {
        let mut sample = Message::default();
        for symbol in stack.frames.iter().flatten() {
            sample.number(1, profile.location(symbol));
        }
        let count = count.unsigned_abs() as u64;
        let mut label = Message::default();
        label.number(1, profile.string("thread"));
        label.number(2, profile.string(&stack.thread_name_or_id()));
        sample.number(2, count).number(2, count * period).bytes(3, &label.0);
        profile.message.bytes(field::SAMPLE, &sample.0);
    }
    let started = timing.start_time.duration_since(UNIX_EPOCH).unwrap_or_default();
    profile.message.number(field::START_NANOS, started.as_nanos() as u64);
    profile.message.number(field::DURATION_NANOS, timing.duration.as_nanos() as u64);
    profile.message.number(field::PERIOD, period);
    profile.message.0
}
