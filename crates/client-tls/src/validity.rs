//! Warnings about the dates of certificates.

use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use writeonce_core::Result;
use x509_cert::certificate::{CertificateInner, Raw};
use x509_cert::der::Decode;

use crate::read_certificates;

const SOON: Duration = Duration::from_hours(14 * 24);

/// Says which certificates of a PEM file have expired, are not valid yet, or expire within 14 days.
/// None of that is an error: a bundle may hold an old authority that nobody uses, and the clock
/// may be wrong.
///
/// # Errors
/// Those of [`read_certificates`].
pub fn validity_warning(path: &Path) -> Result<Option<String>> {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    let certificates = read_certificates(path)?;
    let problems: Vec<_> = certificates.iter().filter_map(|der| problem(der, now)).collect();
    Ok((!problems.is_empty()).then(|| format!("in {path:?}, {}", problems.join("; "))))
}

/// Whether a malformed certificate can be used is for rustls to say.
fn problem(der: &[u8], now: Duration) -> Option<String> {
    // The other profile refuses some old authorities that are still in use.
    let certificate = CertificateInner::<Raw>::from_der(der).ok()?;
    let contents = certificate.tbs_certificate();
    let start = contents.validity().not_before;
    let end = contents.validity().not_after;
    let problem = if now > end.to_unix_duration() {
        format!("expired at {end}: renew it")
    } else if now < start.to_unix_duration() {
        format!("is not valid before {start}: check the clock")
    } else if now + SOON > end.to_unix_duration() {
        format!("expires soon, at {end}: renew it and restart")
    } else {
        return None;
    };
    Some(format!("the certificate {} {problem}", contents.subject()))
}

#[cfg(test)]
mod tests {
    use writeonce_testkit::Certificates;

    use super::*;

    fn day(number: u64) -> Duration {
        Duration::from_hours(24 * number)
    }

    fn valid_in_february_1970() -> Certificates {
        Certificates::valid_between(UNIX_EPOCH + day(31), UNIX_EPOCH + day(59))
    }

    #[test]
    fn the_problem_depends_on_the_day() {
        let files = valid_in_february_1970();
        let der = &read_certificates(&files.server_cert).unwrap()[0];
        for (today, want) in [
            (30, Some("is not valid before 1970-02-01T00:00:00Z: check the clock")),
            (31, None),
            (45, None),
            (46, Some("expires soon, at 1970-03-01T00:00:00Z: renew it and restart")),
            (60, Some("expired at 1970-03-01T00:00:00Z: renew it")),
        ] {
            let want = want.map(|end| format!("the certificate CN=localhost {end}"));
            assert_eq!(problem(der, day(today)), want, "day {today}");
        }
    }

    #[test]
    fn every_certificate_of_a_chain_counts() {
        let good = Certificates::generate();
        assert_eq!(validity_warning(&good.server_cert).unwrap(), None);
        let expired = valid_in_february_1970();
        let chain = [&good.server_cert, &expired.ca].map(|path| std::fs::read(path).unwrap());
        std::fs::write(&good.server_cert, chain.concat()).unwrap();
        let warning = validity_warning(&good.server_cert).unwrap().unwrap();
        let want = "localhost.pem\", the certificate CN=test authority expired at";
        assert!(warning.contains(want), "{warning}");
    }
}
