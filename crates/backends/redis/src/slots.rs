//! Which node of a cluster holds a key.

use deadpool_redis::redis::{FromRedisValue, Value};
use writeonce_core::config::Address;

pub(crate) const SLOTS: u16 = 16_384;

/// A key's slot. If it has a non-empty `{tag}`, only the first one counts.
pub(crate) fn slot_of(key: &[u8]) -> u16 {
    let tag = key.iter().position(|&byte| byte == b'{').and_then(|open| {
        let rest = &key[open + 1..];
        Some(&rest[..rest.iter().position(|&byte| byte == b'}').filter(|&length| length > 0)?])
    });
    crc16::State::<crc16::XMODEM>::calculate(tag.unwrap_or(key)) % SLOTS
}

/// One row of `CLUSTER SLOTS`.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Range {
    pub(crate) first: u16,
    pub(crate) last: u16,
    pub(crate) master: Address,
    pub(crate) replicas: Vec<Address>,
}

impl Range {
    /// Reads a row that `asked` sent.
    pub(crate) fn parse(row: &[Value], asked: &Address) -> Option<Self> {
        let number = |value| u16::from_redis_value_ref(value).ok();
        let address = |node| match Value::as_sequence(node)? {
            [host, port, ..] => {
                let host = Option::<String>::from_redis_value_ref(host).ok()?.unwrap_or_default();
                Some(announced(&host, number(port)?, asked))
            }
            _ => None,
        };
        let [first, last, master, replicas @ ..] = row else { return None };
        Some(Self {
            first: number(first)?,
            last: number(last)?,
            master: address(master)?,
            replicas: replicas.iter().filter_map(address).collect(),
        })
    }
}

/// A node's word that it did not run a command, and where to send it.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Redirect {
    pub(crate) to: Address,
    /// The slot is still moving, so the command must follow `ASKING`.
    pub(crate) asking: bool,
}

impl Redirect {
    /// Reads `MOVED slot host:port` or `ASK slot host:port`.
    pub(crate) fn parse(reply: &Value, asked: &Address) -> Option<Self> {
        let Value::ServerError(error) = reply else { return None };
        let asking = match error.code() {
            "ASK" => true,
            "MOVED" => false,
            _ => return None,
        };
        let (host, port) = error.details()?.split_once(' ')?.1.rsplit_once(':')?;
        Some(Self { to: announced(host, port.parse().ok()?, asked), asking })
    }
}

/// A node that names no host means the one that it was reached at.
fn announced(host: &str, port: u16, asked: &Address) -> Address {
    Address::new(if host.is_empty() { asked.host() } else { host.trim_matches(['[', ']']) }, port)
}

#[cfg(test)]
mod tests {
    use deadpool_redis::redis::parse_redis_value;

    use super::*;

    #[test]
    fn a_redirect_names_any_kind_of_host_or_none() {
        let asked = Address::new("seed", 1);
        for (line, want) in [
            ("-MOVED 7 db:2\r\n", Some(("db", false))),
            ("-ASK 7 ::1:2\r\n", Some(("::1", true))),
            ("-MOVED 7 :2\r\n", Some(("seed", false))),
            ("-MOVED 7\r\n", None),
            ("-ERR 7 db:2\r\n", None),
        ] {
            let want = want.map(|(host, asking)| Redirect { to: Address::new(host, 2), asking });
            assert_eq!(Redirect::parse(&parse_redis_value(line.as_bytes()).unwrap(), &asked), want);
        }
    }
}
