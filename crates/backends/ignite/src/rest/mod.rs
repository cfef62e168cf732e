//! The REST API.
//!
//! A command is a `GET`, as Prebid Cache Go sends it, so whatever stands in front of a host's Ignite
//! lets it through. What Go cannot send is a `POST` of the same arguments: a command too long for
//! Jetty's limit on a request's head, and a password or session token, which a URL would leak.

pub(crate) mod codec;
mod connector;

use form_urlencoded::byte_serialize;
use http::header::{
    ACCEPT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, HOST, TRANSFER_ENCODING, USER_AGENT,
};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, StatusCode};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use tokio::sync::{Mutex, Semaphore};
use writeonce_client_tls::{ClientPool, Dialer, client_config};
use writeonce_core::config::{Address, Secret};
use writeonce_core::{Bytes, Entry, Error, Result, async_trait, describe};

use self::codec::{Form, Reply};
use self::connector::{Client, Connector};
use crate::IgniteConfig;
use crate::command::{Answer, Command, Driver, MAX_VALUE_BYTES};
use crate::failure::{Failure, Kind};

/// JSON writes a byte in at most twice the room that a form does.
const MAX_REPLY_BYTES: usize = 2 * MAX_VALUE_BYTES + 4096;
/// What a URL and the configured headers may take. Jetty allows a head 8 KiB, and proxies add to it.
const MAX_HEAD_BYTES: usize = 7 << 10;
const FORM_TYPE: HeaderValue =
    HeaderValue::from_static("application/x-www-form-urlencoded; charset=UTF-8");

pub(crate) struct Rest {
    pool: ClientPool<Client>,
    address: Address,
    /// The URL, up to the name of the command.
    url: String,
    headers: HeaderMap,
    /// The longest command that fits in a URL.
    max_query_bytes: usize,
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
        if !is_own_header(name.as_str()) {
            headers.append(name, value);
        }
    }
    // Gateways refuse a request that has none.
    headers.entry(USER_AGENT).or_insert(HeaderValue::from_static("writeonce"));
    Ok(headers)
}

/// Whether the client sets this header itself, and so leaves out one that is given.
fn is_own_header(name: &str) -> bool {
    [ACCEPT_ENCODING, CONTENT_LENGTH, HOST, TRANSFER_ENCODING].iter().any(|own| own == name)
}

impl Rest {
    pub(crate) fn new(address: &Address, config: &IgniteConfig) -> Result<Self> {
        let max_idle = config.max_connections;
        let connector = Connector {
            dialer: Dialer::new(config.tls.as_ref().map(client_config).transpose()?),
            address: address.clone(),
            timeout: config.connect_timeout,
        };
        let scheme = if config.tls.is_some() { "https" } else { "http" };
        let cache: String = byte_serialize(config.cache.as_bytes()).collect();
        let url = format!("{scheme}://{address}/ignite?cacheName={cache}&cmd=");
        let headers = headers(&config.headers)?;
        for (name, _) in config.headers.iter().filter(|(name, _)| is_own_header(name)) {
            tracing::warn!("Ignite's header {name} is ignored, since the client sets it itself");
        }
        let lines = headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 4);
        Ok(Self {
            pool: ClientPool::new(config.timeout, move || connector.client(max_idle)),
            max_query_bytes: MAX_HEAD_BYTES.saturating_sub(url.len() + lines.sum::<usize>()),
            address: address.clone(),
            url,
            headers,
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
        let reply = Reply::parse(&self.exchange(self.post("authenticate", form)?).await?, None)?;
        Ok(session.insert(reply.session_token.unwrap_or_default()).clone())
    }

    async fn send(&self, command: Command<'_>, token: &str) -> Result<Answer, Failure> {
        let (name, form) = codec::encode(command);
        let request = if !token.is_empty() {
            self.post(name, form.with("sessionToken", token))
        } else if name.len() + form.0.len() > self.max_query_bytes {
            self.post(name, form)
        } else {
            let joint = if form.0.is_empty() { "" } else { "&" };
            self.request(&[name, joint, &form.0].concat())
        };
        Reply::parse(&self.exchange(request?).await?, Some(command))?.answer(command)
    }

    /// A `GET` of the URL that ends in `command`.
    fn request(&self, command: &str) -> Result<Request<Full<Bytes>>, Failure> {
        let mut request = Request::get([&self.url, command].concat())
            .body(Full::default())
            .map_err(|why| Failure::new(Kind::Other, describe(&why)))?;
        *request.headers_mut() = self.headers.clone();
        Ok(request)
    }

    fn post(&self, name: &str, form: Form) -> Result<Request<Full<Bytes>>, Failure> {
        let mut request = self.request(name)?.map(|_| Full::from(form.0));
        *request.method_mut() = Method::POST;
        request.headers_mut().insert(CONTENT_TYPE, FORM_TYPE);
        Ok(request)
    }

    /// Dropping this closes its connection, so that nobody else gets the reply.
    async fn exchange(&self, request: Request<Full<Bytes>>) -> Result<Bytes, Failure> {
        let _slot = self.slots.acquire().await;
        let checkout = self.pool.checkout(std::time::Duration::ZERO);
        let response = checkout.client().request(request).await.map_err(|error| {
            let kind = if error.is_connect() { Kind::Unavailable } else { Kind::Broken };
            if kind == Kind::Broken {
                checkout.broke();
            }
            Failure::new(kind, describe(std::error::Error::source(&error).unwrap_or(&error)))
        })?;
        checkout.replied();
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
        405 | 501 => (Kind::Other, "; a login or a value over 7 KiB needs POST to be allowed"),
        502..=504 => (Kind::Unavailable, ""),
        _ => (Kind::Other, ""),
    };
    Failure::new(kind, format!("HTTP status {status}{hint}"))
}

#[async_trait]
impl Driver for Rest {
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
