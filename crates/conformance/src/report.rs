use std::fmt;

use crate::Promise;

/// What a run of the [`Suite`](crate::Suite) or the [`ArtifactSuite`](crate::ArtifactSuite)
/// found. `Display` gives a line per finding.
#[derive(Clone, Debug)]
#[must_use = "call `assert_kept`, or the test cannot fail"]
pub struct Report {
    subject: &'static str,
    pub(crate) passed: usize,
    pub(crate) failures: Vec<(Promise, String)>,
    pub(crate) untested: Vec<(Promise, &'static str)>,
}

impl Report {
    pub(crate) fn of(subject: &'static str) -> Self {
        Self { subject, passed: 0, failures: Vec::new(), untested: Vec::new() }
    }

    /// The promises that were broken, once for each case that failed.
    pub fn broken(&self) -> impl Iterator<Item = Promise> {
        self.failures.iter().map(|(promise, _)| *promise)
    }

    /// The promises that could not be tested as the suite was set up.
    pub fn untested(&self) -> impl Iterator<Item = Promise> {
        self.untested.iter().map(|(promise, _)| *promise)
    }

    /// Ends a test, and prints the report.
    ///
    /// # Panics
    /// If a promise was broken.
    #[track_caller]
    pub fn assert_kept(&self) {
        assert!(self.failures.is_empty(), "{self}");
        println!("{self}");
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let subject = self.subject;
        let kept = self.passed;
        let broken = self.failures.len();
        write!(f, "conformance cases of {subject} kept: {kept}, broken: {broken}")?;
        for (promise, seen) in &self.failures {
            write!(f, "\n  broken promise {promise:?}: {seen}\n    ({})", promise.text())?;
        }
        for (promise, reason) in &self.untested {
            write!(f, "\n  not tested {promise:?}: {reason}")?;
        }
        Ok(())
    }
}
