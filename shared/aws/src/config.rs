//! Reading settings from a function's environment variables. Every error names the variable.

use std::collections::HashMap;
use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

use aws_sdk_dynamodb::config::retry::RetryConfig;
use aws_sdk_dynamodb::config::timeout::TimeoutConfig;
use aws_sdk_dynamodb::config::{BehaviorVersion, Credentials, Region, SharedCredentialsProvider};
use aws_smithy_async::rt::sleep::TokioSleep;
use aws_smithy_async::time::SystemTimeSource;
use aws_smithy_http_client::tls::{Provider, rustls_provider::CryptoMode};
use aws_types::SdkConfig;

/// Every error names its setting.
pub struct Settings(pub HashMap<String, String>);

impl Settings {
    pub fn from_environment() -> Self {
        Self(
            std::env::vars_os()
                .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()))
                .collect(),
        )
    }

    /// Parses a setting with `parse`. An empty variable counts as unset, because a CloudFormation template
    /// cannot omit one.
    pub fn with<T, E: Display>(
        &self,
        name: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<Option<T>, String> {
        let text = self.0.get(name).map(|text| text.trim()).filter(|text| !text.is_empty());
        text.map(parse).transpose().map_err(|cause| format!("the setting {name} is wrong: {cause}"))
    }

    pub fn optional<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>, String> {
        self.with(name, str::parse)
    }

    pub fn required<T: FromStr<Err: Display>>(&self, name: &str) -> Result<T, String> {
        self.optional(name)?
            .ok_or_else(|| format!("the setting {name} is missing; set that environment variable"))
    }
}

/// Lambda puts the region and the role's credentials in the environment, so no other provider is consulted.
pub fn sdk_config(settings: &Settings) -> Result<SdkConfig, String> {
    let credentials = Credentials::new(
        settings.required::<String>("AWS_ACCESS_KEY_ID")?,
        settings.required::<String>("AWS_SECRET_ACCESS_KEY")?,
        settings.optional("AWS_SESSION_TOKEN")?,
        None,
        "environment",
    );
    let timeouts = TimeoutConfig::builder()
        .connect_timeout(Duration::from_secs(2))
        .operation_attempt_timeout(Duration::from_secs(3))
        .operation_timeout(Duration::from_secs(8));
    let http =
        aws_smithy_http_client::Builder::new().tls_provider(Provider::Rustls(CryptoMode::Ring)).build_https();
    let mut config = SdkConfig::builder()
        .behavior_version(BehaviorVersion::latest())
        .region(Region::new(settings.required::<String>("AWS_REGION")?))
        .credentials_provider(SharedCredentialsProvider::new(credentials))
        .retry_config(
            RetryConfig::standard().with_max_attempts(5).with_initial_backoff(Duration::from_millis(50)),
        )
        .timeout_config(timeouts.build())
        .sleep_impl(TokioSleep::new())
        .time_source(SystemTimeSource::new())
        .http_client(http);
    config.set_endpoint_url(settings.optional("AWS_ENDPOINT_URL")?);
    Ok(config.build())
}
