//! Fuzz targets for every parser of our own. `scripts/stress fuzz` runs each under libFuzzer, and
//! `cargo test` runs each on seeded changes of its samples.

pub mod buck;
pub mod grpc;
pub mod http;
pub mod nng;
pub mod prebid;
#[cfg(test)]
mod quick;
mod services;
pub mod settings;
pub mod stores;

/// A parser, and what must hold of it for any input.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    /// Inputs that it accepts.
    samples: fn() -> Vec<Vec<u8>>,
    /// Panics if a promise is broken, and tells whether the input was accepted.
    check: fn(&[u8]) -> bool,
    /// The memory that it may take whatever the input's size.
    spare_bytes: u64,
}

/// The memory that a byte of input may cost.
const BYTES_PER_BYTE: u64 = 1024;

impl Target {
    const fn new(samples: fn() -> Vec<Vec<u8>>, check: fn(&[u8]) -> bool) -> Self {
        Self { samples, check, spare_bytes: 4 << 20 }
    }

    /// Checks one input, and that no length in it was taken on trust. Tells whether it was accepted.
    pub fn run(&self, data: &[u8]) -> bool {
        let mut is_accepted = false;
        let taken = allocation_counter::measure(|| is_accepted = (self.check)(data)).bytes_max;
        let allowed = self.spare_bytes + BYTES_PER_BYTE * data.len() as u64;
        assert!(taken <= allowed, "{} bytes of input took {taken} of memory", data.len());
        is_accepted
    }

    /// Writes the samples into the directory that `WRITEONCE_FUZZ_CORPUS` names, if it is set.
    pub fn plant_samples(&self) {
        let Some(corpus) = std::env::var_os("WRITEONCE_FUZZ_CORPUS") else { return };
        for (number, sample) in (self.samples)().into_iter().enumerate() {
            let path = std::path::Path::new(&corpus).join(format!("sample-{number}"));
            std::fs::write(path, sample).unwrap();
        }
    }
}

fn owned<T: AsRef<[u8]>>(samples: &[T]) -> Vec<Vec<u8>> {
    samples.iter().map(|sample| sample.as_ref().into()).collect()
}

/// A target's program. Built without cargo-fuzz, it runs the files that it is given.
#[macro_export]
macro_rules! main {
    ($module:ident::$target:ident) => {
        use $crate::$module::$target as TARGET;

        #[cfg(fuzzing)]
        libfuzzer_sys::fuzz_target!(init: TARGET.plant_samples(), |data: &[u8]| {
            TARGET.run(data);
        });

        #[cfg(not(fuzzing))]
        fn main() {
            for path in std::env::args().skip(1) {
                println!("{path}: accepted: {}", TARGET.run(&std::fs::read(&path).unwrap()));
            }
        }
    };
}
