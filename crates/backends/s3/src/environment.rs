//! The `AWS_` variables.

use std::ffi::OsString;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Setting};
use writeonce_core::{Error, Result};

use crate::config::is_endpoint;

/// object_store quotes these in its errors.
const CREDENTIAL_SERVICES: [Setting; 3] =
    [Setting::StsEndpoint, Setting::MetadataEndpoint, Setting::ContainerCredentialsFullUri];

/// The settings that `variables` give. A blank one is unset, as it is to Amazon's SDKs, whereas
/// object_store would sign with an empty token, or prefer an empty key to a role.
pub(crate) fn read(
    variables: impl IntoIterator<Item = (OsString, OsString)>,
) -> Result<AmazonS3Builder> {
    let mut builder = AmazonS3Builder::new();
    for (name, value) in variables {
        let Some(name) = name.to_str().filter(|name| name.starts_with("AWS_")) else { continue };
        let Ok(setting) = name.to_ascii_lowercase().parse() else { continue };
        let value = value.to_str().ok_or_else(|| Error::Config(format!("{name} is not UTF-8")))?;
        if value.trim().is_empty() {
            continue;
        }
        let is_url = || !value.contains('@') && value.split('?').next().is_some_and(is_endpoint);
        if CREDENTIAL_SERVICES.contains(&setting) && !is_url() {
            return Err(Error::Config(format!(
                "{name} must be an http or https URL with no login"
            )));
        }
        builder = builder.with_config(setting, value);
    }
    Ok(builder)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn setting(variables: &[(&str, &str)], setting: Setting) -> Result<Option<String>> {
        let variables = variables.iter().map(|&(name, value)| (name.into(), value.into()));
        Ok(read(variables)?.get_config_value(&setting))
    }

    #[test]
    fn a_blank_variable_is_unset() {
        for (name, key) in [
            ("AWS_ACCESS_KEY_ID", Setting::AccessKeyId),
            ("AWS_SECRET_ACCESS_KEY", Setting::SecretAccessKey),
            ("AWS_SESSION_TOKEN", Setting::Token),
            ("AWS_REGION", Setting::Region),
            ("AWS_ENDPOINT_URL", Setting::Endpoint),
            ("AWS_ENDPOINT_URL_S3", Setting::S3Endpoint),
            ("AWS_ENDPOINT_URL_STS", Setting::StsEndpoint),
            ("AWS_WEB_IDENTITY_TOKEN_FILE", Setting::WebIdentityTokenFile),
            ("AWS_ROLE_ARN", Setting::RoleArn),
            ("AWS_ROLE_SESSION_NAME", Setting::RoleSessionName),
            ("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", Setting::ContainerCredentialsRelativeUri),
            ("AWS_CONTAINER_CREDENTIALS_FULL_URI", Setting::ContainerCredentialsFullUri),
            ("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", Setting::ContainerAuthorizationTokenFile),
        ] {
            let url = "http://127.0.0.1";
            assert_eq!(setting(&[(name, url)], key).unwrap().as_deref(), Some(url), "{name}");
            for blank in ["", " "] {
                assert_eq!(setting(&[(name, blank)], key).unwrap(), None, "{name}");
            }
        }
    }

    #[test]
    fn the_default_region_stands_in_for_an_empty_region() {
        let variables = [("AWS_DEFAULT_REGION", "eu-west-1"), ("AWS_REGION", "")];
        assert_eq!(setting(&variables, Setting::Region).unwrap().unwrap(), "eu-west-1");
    }

    #[test]
    fn a_credential_service_with_a_login_is_refused_without_quoting_it() {
        for url in ["https://u:hunter2@h", "https://u:1?hunter2@h", "https://u:hunter2"] {
            let refusal = setting(&[("AWS_ENDPOINT_URL_STS", url)], Setting::StsEndpoint);
            assert_eq!(
                refusal.unwrap_err().to_string(),
                "AWS_ENDPOINT_URL_STS must be an http or https URL with no login"
            );
        }
    }
}
