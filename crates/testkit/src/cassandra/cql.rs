//! Just enough of the CQL protocol, version 4, to see what a server holds without the driver
//! that is under test.

use std::io::{self, Read, Write};
use std::net::TcpStream;

use crate::loopback;
use crate::wait::TIME_LIMIT;

const ERROR: u8 = 0x00;
const STARTUP: u8 = 0x01;
const AUTHENTICATE: u8 = 0x03;
const QUERY: u8 = 0x07;
const AUTH_RESPONSE: u8 = 0x0f;

/// The cells of a row as the server sent them. `None` is a null.
pub type Row = Vec<Option<Vec<u8>>>;

/// Runs one statement on a connection of its own, as the superuser where a login is needed.
pub(super) fn run(port: u16, statement: &str, values: &[&[u8]]) -> io::Result<Vec<Row>> {
    let mut socket = TcpStream::connect(loopback(port))?;
    socket.set_read_timeout(Some(TIME_LIMIT))?;
    if exchange(&mut socket, STARTUP, b"\0\x01\0\x0bCQL_VERSION\0\x053.0.0")?.0 == AUTHENTICATE {
        exchange(&mut socket, AUTH_RESPONSE, &sized(b"\0cassandra\0cassandra"))?;
    }
    let mut query = sized(statement.as_bytes());
    // Consistency ONE, and the flag that says that values follow.
    query.extend([0, 1, 1]);
    query.extend(u16::try_from(values.len()).unwrap().to_be_bytes());
    query.extend(values.iter().flat_map(|value| sized(value)));
    Ok(Reader(&exchange(&mut socket, QUERY, &query)?.1).rows())
}

/// The head of the next frame, without its length, and its body.
pub(super) fn read_frame(socket: &mut TcpStream) -> io::Result<([u8; 5], Vec<u8>)> {
    let mut head = [0; 5];
    let mut length = [0; 4];
    socket.read_exact(&mut head)?;
    socket.read_exact(&mut length)?;
    let mut body = vec![0; Reader(&length).number(4)];
    socket.read_exact(&mut body)?;
    Ok((head, body))
}

pub(super) fn sized(bytes: &[u8]) -> Vec<u8> {
    [&u32::try_from(bytes.len()).unwrap().to_be_bytes(), bytes].concat()
}

/// Sends a frame, and gives the opcode and body of the answer.
fn exchange(socket: &mut TcpStream, opcode: u8, body: &[u8]) -> io::Result<(u8, Vec<u8>)> {
    const HAS_WARNINGS: u8 = 0x08;
    socket.write_all(&[&[4, 0, 0, 0, opcode], &sized(body)[..]].concat())?;
    let (head, body) = read_frame(socket)?;
    let mut reader = Reader(&body);
    if head[1] & HAS_WARNINGS != 0 {
        for _ in 0..reader.number(2) {
            reader.text();
        }
    }
    if head[4] == ERROR {
        reader.take(4);
        return Err(io::Error::other(reader.text()));
    }
    Ok((head[4], reader.0.to_vec()))
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, count: usize) -> &'a [u8] {
        self.0.split_off(..count).unwrap()
    }

    fn number(&mut self, width: usize) -> usize {
        self.take(width).iter().fold(0, |number, &byte| number << 8 | usize::from(byte))
    }

    fn text(&mut self) -> String {
        let length = self.number(2);
        String::from_utf8_lossy(self.take(length)).into_owned()
    }

    fn cell(&mut self) -> Option<Vec<u8>> {
        let length = self.number(4);
        i32::try_from(length).is_ok().then(|| self.take(length).to_vec())
    }

    /// The rows of a result whose columns are of one table and of simple types.
    fn rows(mut self) -> Vec<Row> {
        const ROWS: usize = 2;
        const ONE_TABLE: usize = 1;
        if self.number(4) != ROWS {
            return Vec::new();
        }
        assert_eq!(self.number(4), ONE_TABLE);
        let columns = self.number(4);
        let _table = (self.text(), self.text());
        for _ in 0..columns {
            let _name_and_type = (self.text(), self.number(2));
        }
        (0..self.number(4)).map(|_| (0..columns).map(|_| self.cell()).collect()).collect()
    }
}
