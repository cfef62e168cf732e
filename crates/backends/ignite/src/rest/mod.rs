//! The REST API.
//!
//! Prebid Cache Go sends these commands as a `GET`, whose URL Jetty limits to 8 KiB. A `POST` of
//! the same arguments holds more, keeps values out of access logs, and is not repeated by proxies.

mod codec;
mod connector;

use form_urlencoded::byte_serialize;
use http::header::{ACCEPT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, HOST, TRANSFER_ENCODING};
use http::{HeaderMap, HeaderName, HeaderValue, Request, StatusCode};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper_util::client::legacy::Client;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use tokio::sync::{Mutex, Semaphore};
use writeonce_core::config::{Address, Secret};
use writeonce_core::{Bytes, Entry, Error, Result, async_trait, describe};

use self::codec::{Form, Reply};
use self::connector::Connector;
use crate::IgniteConfig;
use crate::command::{Answer, Command, IDLE_TIMEOUT, Link, MAX_VALUE_BYTES};
use crate::dial::Dialer;
use crate::failure::{Failure, Kind};

/// JSON writes a byte in at most twice the room that a form does.
const MAX_REPLY_BYTES: usize = 2 * MAX_VALUE_BYTES + 4096;

pub(crate) struct Rest {
    client: Client<Connector, Full<Bytes>>,
    address: Address,
    /// The URL, up to the name of the command.
    url: String,
    headers: HeaderMap,
    max_form_bytes: usize,
    slots: Semaphore,
    login: Option<(String, Secret)>,
    /// The token of the last login. It is empty if the node has no users.
    session: Mutex<Option<String>>,
}

/// The headers of every request.
pub(crate) fn headers(given: &[(String, Secret)]) -> Result<HeaderMap> {
    let mut headers = HeaderMap::new();
    for (name, value) in given {
        // A mistyped name may hold its value too, so it is not shown.
        let name = HeaderName::try_from(name).map_err(|_| {
            Error::Config("headers must have names without spaces or separators".into())
        })?;
        let mut value = HeaderValue::from_bytes(value.expose().as_bytes()).map_err(|_| {
            Error::Config(format!("headers must have no control characters, and {name} has one"))
        })?;
        value.set_sensitive(true);
        // Go's sample settings have `Content-Length: 0`, which would cut off the form.
        if ![ACCEPT_ENCODING, CONTENT_LENGTH, HOST, TRANSFER_ENCODING].contains(&name) {
            headers.append(name, value);
        }
    }
    let form = HeaderValue::from_static("application/x-www-form-urlencoded; charset=UTF-8");
    headers.insert(CONTENT_TYPE, form);
    Ok(headers)
}

impl Rest {
    pub(crate) fn new(address: &Address, config: &IgniteConfig) -> Result<Self> {
        let connector = Connector {
            dialer: Dialer::new(config.tls.as_ref())?,
            address: address.clone(),
            timeout: config.connect_timeout,
        };
        // The client resends only a request of which it has written nothing.
        let client = Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(IDLE_TIMEOUT)
            .pool_max_idle_per_host(config.max_connections)
            .build(connector);
        let scheme = if config.tls.is_some() { "https" } else { "http" };
        let cache: String = byte_serialize(config.cache.as_bytes()).collect();
        Ok(Self {
            client,
            address: address.clone(),
            url: format!("{scheme}://{address}/ignite?cacheName={cache}&cmd="),
            headers: headers(&config.headers)?,
            max_form_bytes: config.max_form_bytes,
            slots: Semaphore::new(config.max_connections),
            login: config.login(),
            session: Mutex::default(),
        })
    }

    async fn run_in_session(&self, command: Command<'_>) -> Result<Answer, Failure> {
        let Some(login) = &self.login else { return self.send(command, "").await };
        let token = self.token(login, None).await?;
        match self.send(command, &token).await {
            Err(Failure { kind: Kind::NoSession, .. }) => {
                self.send(command, &self.token(login, Some(&token)).await?).await
            }
            settled => settled,
        }
    }

    /// A session token other than `stale`. Callers share one login, since it costs the node much.
    async fn token(
        &self,
        (user, password): &(String, Secret),
        stale: Option<&str>,
    ) -> Result<String, Failure> {
        let mut session = self.session.lock().await;
        if let Some(token) = session.as_deref().filter(|&token| Some(token) != stale) {
            return Ok(token.into());
        }
        let form =
            Form::default().with("ignite.login", user).with("ignite.password", password.expose());
        let reply = Reply::parse(&self.post("authenticate", form).await?, None)?;
        Ok(session.insert(reply.session_token.unwrap_or_default()).clone())
    }

    async fn send(&self, command: Command<'_>, token: &str) -> Result<Answer, Failure> {
        let (name, mut form) = codec::encode(command);
        if !token.is_empty() {
            form = form.with("sessionToken", token);
        }
        Reply::parse(&self.post(name, form).await?, Some(command))?.answer(command)
    }

    /// Dropping this closes its connection, so that nobody else gets the reply.
    async fn post(&self, name: &str, form: Form) -> Result<Bytes, Failure> {
        let mut request = Request::post([&self.url, name].concat())
            .body(Full::from(form.0))
            .map_err(|why| Failure::new(Kind::Other, describe(&why)))?;
        *request.headers_mut() = self.headers.clone();
        let _slot = self.slots.acquire().await;
        let response = self.client.request(request).await.map_err(|error| {
            let kind = if error.is_connect() { Kind::Unavailable } else { Kind::Broken };
            Failure::new(kind, describe(std::error::Error::source(&error).unwrap_or(&error)))
        })?;
        if response.status() != StatusCode::OK {
            return Err(bad_status(response.status()));
        }
        match Limited::new(response.into_body(), MAX_REPLY_BYTES).collect().await {
            Ok(body) => Ok(body.to_bytes()),
            Err(error) if error.is::<LengthLimitError>() => {
                Err(Failure::new(Kind::Other, format!("the reply is over {MAX_REPLY_BYTES} bytes")))
            }
            Err(error) => Err(Failure::broken(&*error)),
        }
    }
}

/// An error page is never shown, since it may quote the request.
fn bad_status(status: StatusCode) -> Failure {
    let (kind, hint) = match status.as_u16() {
        400 | 413 => (Kind::Other, "; is max_form_bytes above the server's limit?"),
        401 => (Kind::Other, "; is X-Signature or Authorization missing from headers?"),
        502..=504 => (Kind::Unavailable, ""),
        _ => (Kind::Other, ""),
    };
    Failure::new(kind, format!("HTTP status {status}{hint}"))
}

#[async_trait]
impl Link for Rest {
    async fn run(&self, command: Command<'_>) -> Result<Answer, Failure> {
        self.run_in_session(command).await.map_err(|failure| failure.at(&self.address))
    }

    fn max_value_bytes(&self) -> usize {
        codec::sure_to_fit(self.max_form_bytes, 250)
    }

    fn check_size(&self, entry: &Entry) -> Result<()> {
        codec::check_size(entry, self.max_form_bytes)
    }
}
