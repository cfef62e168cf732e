use std::fmt;

use writeonce_testkit::http::{Reply, call};

use super::{Port, Server};

#[derive(Clone)]
pub(crate) struct Request {
    port: Port,
    line: String,
    headers: Vec<(&'static str, String)>,
    body: Vec<u8>,
}

/// A request such as `"GET /status"`, to the main port.
pub(crate) fn request(line: impl Into<String>) -> Request {
    Request { port: Port::Main, line: line.into(), headers: Vec::new(), body: Vec::new() }
}

pub(crate) fn post(body: impl AsRef<[u8]>) -> Request {
    let body = body.as_ref().into();
    Request { body, ..request("POST /cache") }.header("Content-Type", "application/json")
}

/// A batch of one put with these fields.
pub(crate) fn put(fields: impl AsRef<[u8]>) -> Request {
    post([br#"{"puts":[{"#, fields.as_ref(), b"}]}"].concat())
}

impl Request {
    /// Replaces any header of this name.
    pub(crate) fn header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.retain(|(given, _)| *given != name);
        self.headers.push((name, value.into()));
        self
    }

    pub(crate) fn line(self, line: impl Into<String>) -> Self {
        Self { line: line.into(), ..self }
    }

    pub(crate) fn on(self, port: Port) -> Self {
        Self { port, ..self }
    }

    pub(crate) fn send(&self, server: &Server) -> Reply {
        let headers: Vec<_> = self.headers.iter().map(|(name, value)| (*name, &**value)).collect();
        call(server.port(self.port), &self.line, &headers, &self.body)
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headers = format!("{:?}", self.headers);
        let body = self.body.escape_ascii().to_string();
        write!(f, "{:.100} on {:?} {headers:.200} {body:.200}", self.line, self.port)
    }
}
