//! The quick form: each target on its samples, and on seeded changes of them.

use fastrand::Rng;

use crate::Target;

const ROUNDS: u64 = 3000;
/// Large lengths in each encoding, and the starts of escapes and of nesting.
const SPLINTERS: [&[u8]; 12] = [
    b"\x7f\xff\xff\xff",
    b"\xff\xff\xff\xff\x07",
    b"\xff\xff\xff\xff\xff\xff\xff\xff",
    b"\0\x01\0\0",
    b"\xdd",
    b"99999999999999999999",
    b"\\u",
    b"[{",
    b"\r\n",
    b"%",
    b"!",
    b"\0",
];

fn changed(rng: &mut Rng, samples: &[Vec<u8>]) -> Vec<u8> {
    let mut data = rng.choice(samples).unwrap().clone();
    for _ in 0..rng.usize(1..4) {
        let start = rng.usize(..=data.len());
        let end = data.len().min(start + rng.usize(..5));
        let other = rng.choice(samples).unwrap();
        let replacement = match rng.u8(..5) {
            0 => Vec::new(),
            1 => rng.choice(SPLINTERS).unwrap().into(),
            2 => other[rng.usize(..=other.len())..].iter().take(rng.usize(..40)).copied().collect(),
            3 => data[start..end].iter().map(|byte| byte ^ 1 << rng.u8(..8)).collect(),
            _ => (start..end).map(|_| rng.u8(..)).collect(),
        };
        data.splice(start..end, replacement);
    }
    data
}

fn survives(target: Target) {
    let samples = (target.samples)();
    for sample in &samples {
        assert!(target.run(sample), "a sample is refused: {}", sample.escape_ascii());
    }
    let is_accepted = |seed: &u64| {
        let data = changed(&mut Rng::with_seed(*seed), &samples);
        let outcome = std::panic::catch_unwind(|| target.run(&data));
        outcome.unwrap_or_else(|_| panic!("seed {seed}: {}", data.escape_ascii()))
    };
    let accepted = (0..ROUNDS).filter(is_accepted).count() as u64;
    assert!((1..ROUNDS).contains(&accepted), "{accepted} of {ROUNDS} inputs were accepted");
}

macro_rules! tests {
    ($($name:ident: $module:ident::$target:ident,)*) => {
        $(#[test]
        fn $name() {
            survives(crate::$module::$target);
        })*

        #[test]
        fn every_program_has_a_quick_form() {
            let programs = std::fs::read_dir("fuzz_targets").unwrap();
            assert_eq!(programs.count(), [$(stringify!($name)),*].len());
        }
    };
}

tests! {
    buck_frames: buck::FRAMES,
    config: settings::CONFIG,
    disk_records: stores::DISK_RECORDS,
    grpc_calls: grpc::CALLS,
    http_requests: http::REQUESTS,
    ignite_replies: stores::IGNITE_REPLIES,
    memcached_replies: stores::MEMCACHED_REPLIES,
    nng_frames: nng::FRAMES,
    prebid_bodies: prebid::BODIES,
    sizes: settings::SIZES,
    stored_forms: grpc::STORED_FORMS,
    stored_values: stores::VALUES,
    thrift_binary: buck::THRIFT_BINARY,
    thrift_compact: buck::THRIFT_COMPACT,
    thrift_json: buck::THRIFT_JSON,
    thrift_simple_json: buck::THRIFT_SIMPLE_JSON,
}
