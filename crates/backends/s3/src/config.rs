use std::sync::Arc;
use std::time::Duration;

use http::Uri;
use writeonce_core::config::{ClientTls, Secret, StoreUrl};
use writeonce_core::{Clock, Error, Result, WallClock};

/// The settings of an [`S3Store`](crate::S3Store).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct S3Config {
    /// The bucket, which must exist.
    pub bucket: String,
    /// The folder within the bucket, such as `team/cache`. Default: none.
    pub prefix: String,
    /// The service's URL, such as `https://s3.example.com`. Default: Amazon's, for the region.
    pub endpoint: Option<String>,
    /// Default: `us-east-1`.
    pub region: Option<String>,
    /// Whether the bucket is named by the host instead of the path. An `endpoint` must then include
    /// it. Default: only on Amazon's own endpoint, for a bucket with no dot in its name.
    pub virtual_hosted: Option<bool>,
    /// Default: [`Credentials::Environment`].
    pub credentials: Credentials,
    /// How an `https` endpoint is verified.
    pub tls: ClientTls,
    /// How long the service may be silent. A request gets a second more for each 128 KiB that it
    /// sends. Default 10 s.
    pub timeout: Duration,
    /// Each collection removes the least recently used artifacts beyond this much data.
    /// Default: no limit.
    pub max_bytes: Option<u64>,
    /// Memory for the parts of all uploads together. Small uploads may take half as much again, and
    /// so may downloads. Default 256 MiB.
    pub buffer_bytes: u64,
    /// Whether the credentials may only read. Every change is then refused. Default: no.
    pub read_only: bool,
    /// What TTLs and ages are counted by. Default: the time of day.
    pub clock: Arc<dyn Clock>,
}

/// What requests are signed with.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Credentials {
    /// What the `AWS_` variables give: a key, a web identity or a container's role. They also give
    /// the region and the endpoint, where those are not set.
    #[default]
    Environment,
    /// The same, or else the role of this machine, from its metadata service.
    InstanceRole,
    /// This key, from [`Credentials::key`]. No variable is read.
    #[non_exhaustive]
    Key {
        /// The access key's id.
        id: String,
        /// The secret access key.
        secret: Secret,
    },
}

impl Credentials {
    /// An access key.
    pub fn key(id: impl Into<String>, secret: impl Into<Secret>) -> Self {
        Self::Key { id: id.into(), secret: secret.into() }
    }
}

impl S3Config {
    /// A store in `bucket`, with every default.
    pub fn new(bucket: impl Into<String>) -> Self {
        Self {
            bucket: bucket.into(),
            prefix: String::new(),
            endpoint: None,
            region: None,
            virtual_hosted: None,
            credentials: Credentials::default(),
            tls: ClientTls::default(),
            timeout: Duration::from_secs(10),
            max_bytes: None,
            buffer_bytes: 256 << 20,
            read_only: false,
            clock: Arc::new(WallClock),
        }
    }

    /// Reads `s3://[key id:secret@]bucket[/prefix]`. The options are `endpoint`, `region`,
    /// `virtual_hosted`, `instance_role`, `timeout`, `max_bytes`, `buffer_bytes`, `read_only`, and
    /// [those of TLS](StoreUrl::take_tls).
    ///
    /// # Errors
    /// [`Error::Config`] for any other part or option, or a bad value.
    pub fn from_url(mut url: StoreUrl) -> Result<Self> {
        let Ok([bucket]) = <[_; 1]>::try_from(url.take_hosts()) else {
            return Err(url.error("name one bucket, as in s3://bucket/prefix"));
        };
        let mut config = Self::new(bucket);
        config.prefix = url.take_path();
        config.credentials =
            match (url.take_user(), url.take_password(), url.take("instance_role")?) {
                (None, None, Some(true)) => Credentials::InstanceRole,
                (None, None, _) => Credentials::Environment,
                (_, _, Some(true)) => return Err(url.error("instance_role cannot go with a key")),
                (Some(id), Some(secret), _) => Credentials::Key { id, secret },
                _ => return Err(url.error("write a key as s3://ID:SECRET@bucket")),
            };
        config.endpoint = url.take("endpoint")?;
        config.region = url.take("region")?;
        config.virtual_hosted = url.take("virtual_hosted")?;
        config.timeout = url.take_duration("timeout")?.unwrap_or(config.timeout);
        config.max_bytes = url.take_size("max_bytes")?;
        config.buffer_bytes = url.take_size("buffer_bytes")?.unwrap_or(config.buffer_bytes);
        config.read_only = url.take("read_only")?.unwrap_or(false);
        let refuses_tls = url.clone().take("tls")? == Some(false);
        if refuses_tls && !config.endpoint.as_deref().is_some_and(is_plain) {
            return Err(url.error("tls=false needs an http endpoint"));
        }
        if let Some(tls) = url.take_tls(false)? {
            if config.endpoint.as_deref().is_some_and(is_plain) {
                return Err(url.error("the options of TLS need an https endpoint"));
            }
            config.tls = tls;
        }
        config.validate().map_err(|why| url.error(why))?;
        url.finish()?;
        Ok(config)
    }

    /// Tests the settings, without connecting.
    ///
    /// # Errors
    /// [`Error::Config`], naming the one that is wrong.
    pub fn validate(&self) -> Result<()> {
        // The bucket, the region and the key's id go into URLs and headers as they are.
        let is_made_of = |text: &str, others: &str| {
            !text.is_empty()
                && text.chars().all(|c| c.is_ascii_alphanumeric() || others.contains(c))
        };
        let is_name = |name: &str| is_made_of(name, "-._") && !matches!(name, "." | "..");
        let has_bad_id = matches!(&self.credentials, Credentials::Key { id, .. }
            if id.is_empty() || !id.chars().all(|c| c.is_ascii_graphic()));
        let rules = [
            (!is_name(&self.bucket), "a bucket's name has letters, digits and -._ only"),
            (!self.folders().all(is_name), "the prefix has letters, digits and -._/ only"),
            (
                self.region.as_ref().is_some_and(|region| !is_made_of(region, "-_")),
                "the region must be a name such as eu-west-1",
            ),
            (
                self.endpoint.as_deref().is_some_and(|endpoint| !is_endpoint(endpoint)),
                "the endpoint must be a URL such as https://s3.example.com, with no login or query",
            ),
            (has_bad_id, "the key's id must be ASCII with no spaces"),
            (self.timeout.is_zero(), "timeout must be more than 0"),
            (self.max_bytes == Some(0), "max_bytes must be more than 0"),
            (self.buffer_bytes < 5 << 20, "buffer_bytes must be at least 5M, the size of a part"),
        ];
        match rules.into_iter().find(|(is_broken, _)| *is_broken) {
            Some((_, rule)) => Err(Error::Config(rule.into())),
            None => Ok(()),
        }
    }

    pub(crate) fn folders(&self) -> impl Iterator<Item = &str> {
        self.prefix.split('/').filter(|folder| !folder.is_empty())
    }
}

pub(crate) fn is_plain(endpoint: &str) -> bool {
    endpoint.get(..5).is_some_and(|scheme| scheme.eq_ignore_ascii_case("http:"))
}

pub(crate) fn is_endpoint(text: &str) -> bool {
    text.parse::<Uri>().is_ok_and(|uri| {
        let has_port = |at: &http::uri::Authority| at.host() == at.as_str() || at.port().is_some();
        matches!(uri.scheme_str(), Some("http" | "https"))
            && uri.authority().is_some_and(|at| !at.host().is_empty() && has_port(at))
            && !text.contains(['@', '?', '#'])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(url: &str) -> Result<S3Config> {
        S3Config::from_url(url.parse()?)
    }

    #[test]
    fn every_option_is_read() {
        let config = read(
            "s3://id:a%2Fb@builds/x//y/?endpoint=https://h:9000&region=eu-1&virtual_hosted=false\
             &timeout=3s&max_bytes=1T&buffer_bytes=64M&read_only&ca_file=/ca.pem",
        )
        .unwrap();
        let Credentials::Key { id, secret } = &config.credentials else { panic!() };
        assert_eq!([&config.bucket, id, secret.expose()], ["builds", "id", "a/b"]);
        assert_eq!(config.folders().collect::<Vec<_>>(), ["x", "y"]);
        assert_eq!(config.endpoint.as_deref(), Some("https://h:9000"));
        assert_eq!((config.region.as_deref(), config.virtual_hosted), (Some("eu-1"), Some(false)));
        assert_eq!((config.max_bytes, config.buffer_bytes), (Some(1 << 40), 64 << 20));
        assert_eq!((config.timeout.as_secs(), config.read_only), (3, true));
        assert_eq!(config.tls.ca_file, Some("/ca.pem".into()));
        assert!(matches!(read("s3://b").unwrap().credentials, Credentials::Environment));
        let by_role = read("s3://b?instance_role").unwrap();
        assert!(matches!(by_role.credentials, Credentials::InstanceRole));
    }

    #[test]
    fn a_bad_url_is_refused_by_name() {
        for (url, want) in [
            ("s3://", "name one bucket"),
            ("s3://a,b", "name one bucket"),
            ("s3://host:9000/bucket", "a bucket's name"),
            ("s3://b/../x", "the prefix"),
            ("s3://b/a%20b", "the prefix"),
            ("s3://id@b", "ID:SECRET"),
            ("s3://i%0Ad:hunter2@b", "the key's id"),
            ("s3://id:hunter2@b?instance_role", "cannot go with a key"),
            ("s3://b?region=a.example/", "the region"),
            ("s3://b?endpoint=h:9000", "the endpoint"),
            ("s3://b?endpoint=http://h:99999", "the endpoint"),
            ("s3://b?endpoint=http://u:hunter2%40h", "the endpoint"),
            ("s3://b?endpoint=http://h&ca_file=ca.pem", "need an https endpoint"),
            ("s3://b?endpoint=https://h&tls=false", "needs an http endpoint"),
            ("s3://b?timeout=0", "timeout"),
            ("s3://b?buffer_bytes=1M", "at least 5M"),
            ("s3://b?regoin=x", "unknown option"),
        ] {
            let message = read(url).unwrap_err().to_string();
            assert!(message.contains(want), "{url}: {message}");
            assert!(!message.contains("hunter2"), "{url}: {message}");
        }
    }
}
