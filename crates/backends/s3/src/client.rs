//! Sets up object_store's client.

use std::sync::Arc;
use std::time::Duration;

use http::HeaderMap;
use object_store::aws::{
    AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Setting, S3ConditionalPut,
};
use object_store::{BackoffConfig, ClientOptions, RetryConfig};
use writeonce_core::{Error, Result};

use crate::config::is_plain;
use crate::credentials::LastCredentials;
use crate::transport::Transport;
use crate::{Credentials, S3Config, environment};

/// With the settings of one of these groups, object_store asks no metadata service of its own
/// accord.
const CREDENTIAL_SOURCES: [&[Setting]; 4] = [
    &[Setting::AccessKeyId, Setting::SecretAccessKey],
    &[Setting::WebIdentityTokenFile, Setting::RoleArn],
    &[Setting::ContainerCredentialsRelativeUri],
    &[Setting::ContainerCredentialsFullUri, Setting::ContainerAuthorizationTokenFile],
];

/// Clients that share their connections and their credentials.
#[derive(Clone)]
pub(crate) struct Clients {
    /// It repeats failed requests.
    pub(crate) repeating: AmazonS3,
    pub(crate) once: AmazonS3,
    builder: AmazonS3Builder,
}

impl Clients {
    /// One that repeats failed requests, and signs and sends these headers with each. object_store
    /// has no other way to put a condition on a delete.
    pub(crate) fn with_headers(&self, headers: HeaderMap) -> Result<AmazonS3> {
        let options = ClientOptions::new().with_default_headers(headers);
        finish(self.builder.clone().with_client_options(options))
    }
}

fn finish(builder: AmazonS3Builder) -> Result<AmazonS3> {
    builder.build().map_err(|why| Error::Config(why.to_string()))
}

/// The zone in the name of a directory bucket of S3 Express, which has an endpoint and sessions of
/// its own.
fn express_zone(bucket: &str) -> Option<&str> {
    Some(bucket.strip_suffix("--x-s3")?.rsplit_once("--")?.1)
}

pub(crate) fn build(config: &S3Config) -> Result<Clients> {
    let mut builder = match &config.credentials {
        Credentials::Key { id, secret } => {
            AmazonS3Builder::new().with_access_key_id(id).with_secret_access_key(secret.expose())
        }
        Credentials::Environment | Credentials::InstanceRole => {
            environment::read(std::env::vars_os())?
        }
    };
    let given = |key: &Setting| builder.get_config_value(key);
    let is_whole = |source: &&[Setting]| source.iter().all(|key| given(key).is_some());
    if !matches!(config.credentials, Credentials::InstanceRole)
        && !CREDENTIAL_SOURCES.iter().any(is_whole)
    {
        return Err(Error::Config(
            "there are no credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, write \
             s3://ID:SECRET@bucket, or add ?instance_role to use this machine's role"
                .into(),
        ));
    }
    // object_store panics on a value that does not fit a header.
    let fits_a_header = |text: String| text.chars().all(|c| c.is_ascii_graphic());
    if ![Setting::AccessKeyId, Setting::Token].iter().filter_map(given).all(fits_a_header) {
        let problem = "AWS_ACCESS_KEY_ID or AWS_SESSION_TOKEN holds a space or a line break";
        return Err(Error::Config(problem.into()));
    }

    let mut merged = config.clone();
    merged.region = merged.region.or_else(|| given(&Setting::Region));
    merged.endpoint = merged
        .endpoint
        .or_else(|| given(&Setting::S3Endpoint))
        .or_else(|| given(&Setting::Endpoint));
    merged.validate()?;
    let S3Config { bucket, region, endpoint, virtual_hosted, timeout, tls, .. } = merged;
    let transport = Transport::new(&tls, endpoint.as_deref().is_some_and(is_plain), timeout)?;
    // A dot in the host's first label would not match Amazon's certificate.
    let virtual_hosted = virtual_hosted.unwrap_or(endpoint.is_none() && !bucket.contains('.'));
    let region = region.unwrap_or_else(|| "us-east-1".into());
    let zone = express_zone(&bucket).filter(|_| endpoint.is_none());
    if zone.is_some() {
        builder = builder.with_s3_express(true);
    }
    let virtual_hosted = virtual_hosted || zone.is_some();
    let endpoint = endpoint.unwrap_or_else(|| {
        let host = match zone {
            Some(zone) => format!("{bucket}.s3express-{zone}"),
            None if virtual_hosted => format!("{bucket}.s3"),
            None => "s3".into(),
        };
        format!("https://{host}.{region}.amazonaws.com")
    });
    let backoff = BackoffConfig {
        init_backoff: Duration::from_millis(50),
        max_backoff: Duration::from_secs(1),
        base: 3.0,
    };
    builder = builder
        .with_config(Setting::S3Endpoint, endpoint.trim_end_matches('/'))
        .with_bucket_name(bucket)
        .with_region(region)
        .with_virtual_hosted_style_request(virtual_hosted)
        .with_conditional_put(S3ConditionalPut::ETagMatch)
        .with_disable_bulk_delete(true)
        // A request that ran into the time-out is thus not tried again.
        .with_retry(RetryConfig { backoff, max_retries: 3, retry_timeout: timeout })
        .with_http_connector(transport);
    let mut credentials = finish(builder.clone())?.credentials().clone();
    if builder.get_config_value(&Setting::AccessKeyId).is_none() {
        credentials = Arc::new(LastCredentials::new(credentials));
    }
    let builder = builder.with_credentials(credentials);
    let repeating = finish(builder.clone())?;
    let no_retry = RetryConfig { max_retries: 0, ..RetryConfig::default() };
    Ok(Clients { repeating, once: finish(builder.clone().with_retry(no_retry))?, builder })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_directory_bucket_gets_the_endpoint_of_its_zone_and_sessions() {
        for (bucket, host, is_express) in [
            ("builds--usw2-az1--x-s3", "builds--usw2-az1--x-s3.s3express-usw2-az1", "true"),
            ("builds--x", "builds--x.s3", "false"),
        ] {
            let mut config = S3Config::new(bucket);
            config.region = Some("us-west-2".into());
            config.credentials = Credentials::key("id", "secret");
            let builder = build(&config).unwrap().builder;
            let setting = |key| builder.get_config_value(&key).unwrap();
            assert_eq!(
                setting(Setting::S3Endpoint),
                format!("https://{host}.us-west-2.amazonaws.com")
            );
            assert_eq!(setting(Setting::S3Express), is_express);
        }
    }
}
