//! The part of Spring's Actuator that monitors poll.

use http::{Method, StatusCode};
use writeonce_server::http::{Response, reply};

pub(crate) const UP: &str = r#"{"status":"UP"}"#;
const INFO: &str = "{}";

/// Where one port has Spring's health and info endpoints. Neither asks the store, as in Java.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Actuator {
    pub health_paths: Vec<String>,
    pub info_path: Option<String>,
}

impl Actuator {
    /// The reply, if the request is for one of them.
    pub fn answer(&self, method: &Method, path: &str) -> Option<Response> {
        let body = self.body_at(path).filter(|_| matches!(*method, Method::GET | Method::HEAD))?;
        Some(reply::json(StatusCode::OK, body))
    }

    pub(crate) fn body_at(&self, path: &str) -> Option<&'static str> {
        if self.health_paths.iter().any(|known| known == path) {
            Some(UP)
        } else {
            (self.info_path.as_deref() == Some(path)).then_some(INFO)
        }
    }
}
