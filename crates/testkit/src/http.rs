//! An HTTP/1.1 client that sends exactly what it is given, which a real client would refuse to.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use crate::loopback;
use crate::wait::TIME_LIMIT;

/// One reply.
#[derive(Clone, Debug, Default)]
pub struct Reply {
    /// The status code.
    pub status: u16,
    /// The headers, with their names in lower case.
    pub headers: Vec<(String, String)>,
    /// The body, with any chunking removed.
    pub body: Vec<u8>,
}

impl Reply {
    /// The first header of this lower-case name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(given, _)| given == name).map(|(_, value)| value.as_str())
    }

    /// The body, which must be UTF-8.
    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.body).unwrap()
    }

    /// The status and the text, to compare in one assertion.
    pub fn summary(&self) -> (u16, &str) {
        (self.status, self.text())
    }
}

/// A connection that is kept alive.
#[derive(Debug)]
pub struct Connection<S = TcpStream>(BufReader<S>);

impl Connection {
    /// Connects to a loopback port.
    pub fn open(port: u16) -> Self {
        let stream = TcpStream::connect(loopback(port)).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(TIME_LIMIT)).unwrap();
        stream.set_write_timeout(Some(TIME_LIMIT)).unwrap();
        Self::over(stream)
    }

    /// Keeps the kernel from taking much off either side's hands.
    pub fn narrow(self) -> Self {
        let socket = socket2::SockRef::from(self.0.get_ref());
        socket.set_send_buffer_size(64 << 10).unwrap();
        socket.set_recv_buffer_size(128 << 10).unwrap();
        self
    }

    /// Tells the server that nothing more will come.
    pub fn finish_sending(&mut self) {
        let _ = self.0.get_ref().shutdown(std::net::Shutdown::Write);
    }
}

impl<S: Read + Write> Connection<S> {
    /// Speaks over any stream, such as a TLS one.
    pub fn over(stream: S) -> Self {
        Self(BufReader::new(stream))
    }

    /// Sends a request such as `"GET /status"`, and reads the reply.
    pub fn call(&mut self, request: &str, headers: &[(&str, &str)], body: &[u8]) -> Reply {
        self.try_call(request, headers, body).unwrap()
    }

    /// [`call`](Self::call), for a test that expects the connection to break.
    pub fn try_call(
        &mut self,
        request: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> io::Result<Reply> {
        let headers: String =
            headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let length = body.len();
        let head = format!(
            "{request} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n{headers}\r\n"
        );
        self.send(&[head.as_bytes(), body].concat())?;
        if request.starts_with("HEAD ") { self.read_head() } else { self.read_reply() }
    }

    /// Writes raw bytes.
    pub fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.get_mut().write_all(bytes)?;
        self.0.get_mut().flush()
    }

    /// Reads the status line and the headers, and leaves the body to [`stream`](Self::stream).
    pub fn read_head(&mut self) -> io::Result<Reply> {
        let status = self.line()?.split(' ').nth(1).unwrap().parse().unwrap();
        let mut reply = Reply { status, ..Reply::default() };
        while let Some((name, value)) = self.line()?.split_once(':') {
            reply.headers.push((name.to_ascii_lowercase(), value.trim().into()));
        }
        Ok(reply)
    }

    /// Reads one whole reply.
    pub fn read_reply(&mut self) -> io::Result<Reply> {
        let mut reply = self.read_head()?;
        if reply.header("transfer-encoding") == Some("chunked") {
            loop {
                let length = usize::from_str_radix(&self.line()?, 16).unwrap();
                reply.body.extend(self.exactly(length)?);
                self.line()?;
                if length == 0 {
                    break;
                }
            }
        } else if let Some(length) = reply.header("content-length") {
            reply.body = self.exactly(length.parse().unwrap())?;
        }
        Ok(reply)
    }

    /// The bytes that have not been read yet.
    pub fn stream(&mut self) -> &mut impl BufRead {
        &mut self.0
    }

    /// Reads until the server closes, and tells whether it did so without sending more.
    pub fn closes(&mut self) -> bool {
        match self.0.fill_buf() {
            Ok(more) => more.is_empty(),
            Err(error) => error.kind() == io::ErrorKind::ConnectionReset,
        }
    }

    fn exactly(&mut self, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.0.read_exact(&mut bytes).map(|()| bytes)
    }

    fn line(&mut self) -> io::Result<String> {
        let mut line = Vec::new();
        match self.0.read_until(b'\n', &mut line)? {
            0 => Err(io::ErrorKind::UnexpectedEof.into()),
            _ => Ok(String::from_utf8_lossy(line.trim_ascii_end()).into_owned()),
        }
    }
}

/// One request on a connection of its own.
pub fn call(port: u16, request: &str, headers: &[(&str, &str)], body: &[u8]) -> Reply {
    Connection::open(port).call(request, headers, body)
}
