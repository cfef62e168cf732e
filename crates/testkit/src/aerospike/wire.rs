//! Just enough of Aerospike's protocol to see records as they are stored, without the client
//! under test. A record is named by its digest.

use std::io::{self, Read, Write};
use std::net::TcpStream;

use crate::wait::TIME_LIMIT;

/// The server counts seconds from 2010.
const EPOCH: u64 = 1_262_304_000;

/// One bin of a record.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RawBin {
    /// Its name.
    pub name: String,
    /// The protocol's code for its type.
    pub kind: u8,
    /// Its content.
    pub bytes: Vec<u8>,
}

impl RawBin {
    /// A string bin, whether or not the bytes are UTF-8.
    pub fn string(name: &str, bytes: &[u8]) -> Self {
        Self { name: name.into(), kind: 3, bytes: bytes.into() }
    }

    /// A blob bin.
    pub fn blob(name: &str, bytes: &[u8]) -> Self {
        Self { kind: 4, ..Self::string(name, bytes) }
    }

    /// An integer bin.
    pub fn integer(name: &str, number: i64) -> Self {
        Self { kind: 1, ..Self::string(name, &number.to_be_bytes()) }
    }
}

/// A record as the server sends it.
#[derive(Debug)]
pub struct RawRecord {
    /// Every bin.
    pub bins: Vec<RawBin>,
    /// The seconds left, or `None` if it never expires.
    pub ttl: Option<u64>,
}

pub(super) enum Command<'a> {
    Read,
    Write(&'a RawBin),
    Delete,
}

pub(super) fn info(address: &str, question: &str) -> io::Result<String> {
    let reply = exchange(address, 1, format!("{question}\n").as_bytes())?;
    let reply = String::from_utf8_lossy(&reply);
    Ok(reply.split_once('\t').map_or("", |(_, answer)| answer).trim().into())
}

/// Gives the result code, and the record if there is one.
pub(super) fn run(
    address: &str,
    (namespace, set, digest): (&str, &str, &str),
    command: Command,
) -> io::Result<(u8, RawRecord)> {
    let digest: Vec<_> =
        (0..20).map(|i| u8::from_str_radix(&digest[2 * i..][..2], 16).unwrap()).collect();
    let (flags, ttl, bin) = match command {
        Command::Read => ([0b11, 0], 0u32, None),
        Command::Write(bin) => ([0, 0b01], 600, Some(bin)),
        Command::Delete => ([0, 0b11], 0, None),
    };
    let mut fields = vec![(0, namespace.as_bytes()), (1, set.as_bytes()), (4, &digest)];
    fields.retain(|(_, content)| !content.is_empty());

    let mut message = vec![22, flags[0], flags[1], 0, 0, 0, 0, 0, 0, 0];
    message.extend(ttl.to_be_bytes());
    message.extend([0, 0, 0, 0, 0, fields.len() as u8, 0, bin.is_some().into()]);
    let mut append = |parts: &[&[u8]]| {
        let item = parts.concat();
        message.extend((item.len() as u32).to_be_bytes());
        message.extend(item);
    };
    for (kind, content) in fields {
        append(&[&[kind], content]);
    }
    if let Some(RawBin { name, kind, bytes }) = bin {
        append(&[&[2, *kind, 0, name.len() as u8], name.as_bytes(), bytes]);
    }
    let reply = exchange(address, 3, &message)?;
    Ok((reply[5], parse(&reply)))
}

fn parse(reply: &[u8]) -> RawRecord {
    let number = |bytes: &[u8]| bytes.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
    let mut rest = &reply[22..];
    let items = std::iter::from_fn(|| {
        let size = number(rest.split_off(..4)?);
        rest.split_off(..size as usize)
    });
    let bins = items.skip(number(&reply[18..20]) as usize).map(|item| {
        let (name, bytes) = item[4..].split_at(item[3].into());
        RawBin { name: String::from_utf8_lossy(name).into(), kind: item[1], bytes: bytes.into() }
    });
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() - EPOCH;
    let expires = Some(number(&reply[10..14])).filter(|&time| time != 0);
    RawRecord { bins: bins.collect(), ttl: expires.map(|time| time.saturating_sub(now)) }
}

fn exchange(address: &str, kind: u8, body: &[u8]) -> io::Result<Vec<u8>> {
    let mut socket = TcpStream::connect(address)?;
    socket.set_read_timeout(Some(TIME_LIMIT))?;
    let mut header = (body.len() as u64).to_be_bytes();
    header[..2].copy_from_slice(&[2, kind]);
    socket.write_all(&[&header, body].concat())?;
    socket.read_exact(&mut header)?;
    header[..2].fill(0);
    let mut reply = vec![0; u64::from_be_bytes(header) as usize];
    socket.read_exact(&mut reply)?;
    Ok(reply)
}
