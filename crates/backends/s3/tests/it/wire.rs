//! The server's side of HTTP, for fakes whose clients send one request at a time.

use std::io::{BufRead, BufReader, Read};
use std::net::TcpStream;

/// A request's head and its body. `None` if the client left first.
pub(crate) fn read_request(stream: &TcpStream) -> Option<(String, Vec<u8>)> {
    let mut reader = BufReader::new(stream);
    let mut head = String::new();
    while reader.read_line(&mut head).ok()? > 2 {}
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
    let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body).ok()?;
    head.ends_with("\r\n\r\n").then_some((head, body))
}
