//! The bounds of a histogram's buckets, as Prometheus's Go client spells them.

/// `exposition` with each `le` label respelt. The encoder writes that label last.
pub(crate) fn respell(exposition: String) -> String {
    let respelt = |line: &str| {
        let (series, rest) = line.rsplit_once("le=\"")?;
        let (bound, rest) = rest.split_once("\"}")?;
        let bound = with_exponent(bound.parse().ok()?).filter(|_| series.ends_with(['{', ',']))?;
        Some(format!("{series}le=\"{bound}\"}}{rest}"))
    };
    let lines = exposition.split_inclusive('\n');
    lines.map(|line| respelt(line).unwrap_or_else(|| line.into())).collect()
}

/// `None` for a number that Go writes without an exponent.
fn with_exponent(number: f64) -> Option<String> {
    let scientific = format!("{number:e}");
    let (digits, exponent) = scientific.split_once('e')?;
    let exponent: i32 = exponent.parse().ok()?;
    (!(-4..6).contains(&exponent)).then(|| format!("{digits}e{exponent:+03}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_very_large_and_very_small_bounds_get_an_exponent() {
        for (bound, want) in [
            ("0", "0"),
            ("0.0001", "0.0001"),
            ("0.000025", "2.5e-05"),
            ("524288", "524288"),
            ("1000000", "1e+06"),
            ("1048576", "1.048576e+06"),
            ("+Inf", "+Inf"),
        ] {
            let lines = |bound| format!("a_bucket{{le=\"{bound}\"}} 7\nb{{file=\"1000000\"}} 1\n");
            assert_eq!(respell(lines(bound)), lines(want));
        }
    }
}
