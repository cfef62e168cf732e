use std::str::FromStr;

use scylla::statement as driver;
use writeonce_core::Error;

/// How many replicas a read or a write waits for. It parses from CQL's names, in any letter case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Consistency {
    /// One.
    One,
    /// Two.
    Two,
    /// Three.
    Three,
    /// More than half.
    Quorum,
    /// Every one.
    All,
    /// One in the coordinator's data centre.
    LocalOne,
    /// More than half of those in the coordinator's data centre.
    LocalQuorum,
    /// More than half of those in each data centre.
    EachQuorum,
}

/// Which replicas agree on the winner of a key. It parses from CQL's names, in any letter case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SerialConsistency {
    /// More than half of them all.
    Serial,
    /// More than half of those in the coordinator's data centre. A key can then have a winner in
    /// each data centre.
    LocalSerial,
}

impl FromStr for Consistency {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let levels = [
            ("one", Self::One),
            ("two", Self::Two),
            ("three", Self::Three),
            ("quorum", Self::Quorum),
            ("all", Self::All),
            ("local_one", Self::LocalOne),
            ("local_quorum", Self::LocalQuorum),
            ("each_quorum", Self::EachQuorum),
        ];
        find(levels, text)
    }
}

impl FromStr for SerialConsistency {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        find([("serial", Self::Serial), ("local_serial", Self::LocalSerial)], text)
    }
}

fn find<T: Copy, const N: usize>(levels: [(&str, T); N], text: &str) -> Result<T, Error> {
    match levels.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
        Some(&(_, level)) => Ok(level),
        None => {
            Err(Error::Config(format!("write one of {}", levels.map(|(name, _)| name).join(", "))))
        }
    }
}

impl Consistency {
    pub(crate) fn for_driver(self) -> driver::Consistency {
        match self {
            Self::One => driver::Consistency::One,
            Self::Two => driver::Consistency::Two,
            Self::Three => driver::Consistency::Three,
            Self::Quorum => driver::Consistency::Quorum,
            Self::All => driver::Consistency::All,
            Self::LocalOne => driver::Consistency::LocalOne,
            Self::LocalQuorum => driver::Consistency::LocalQuorum,
            Self::EachQuorum => driver::Consistency::EachQuorum,
        }
    }
}

impl SerialConsistency {
    pub(crate) fn for_driver(self) -> driver::SerialConsistency {
        match self {
            Self::Serial => driver::SerialConsistency::Serial,
            Self::LocalSerial => driver::SerialConsistency::LocalSerial,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_reaches_the_driver_as_that_level() {
        let names = "ONE two three quorum all local_one Local_Quorum each_quorum";
        let levels = names.split(' ').map(|name| name.parse::<Consistency>().unwrap());
        let codes: Vec<_> = levels.map(|level| level.for_driver() as u16).collect();
        assert_eq!(codes, [1, 2, 3, 4, 5, 10, 6, 7]);

        let code = |name: &str| name.parse::<SerialConsistency>().unwrap().for_driver() as u16;
        assert_eq!([code("serial"), code("LOCAL_SERIAL")], [8, 9]);
    }
}
