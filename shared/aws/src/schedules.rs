//! Delays that are too long for SQS.
//!
//! A one-time EventBridge schedule invokes the retry function a little early. That function sends the message
//! to SQS with the remaining delay, because SQS is accurate to the second and Scheduler is not.

use aws_sdk_scheduler::Client;
use aws_sdk_scheduler::error::ProvideErrorMetadata;
use aws_sdk_scheduler::types::{ActionAfterCompletion, FlexibleTimeWindow, FlexibleTimeWindowMode, Target};
use aws_types::SdkConfig;
use hookwright_model::{Pointer, Span};
use hookwright_store::{Error, Message, Result, Wake};

use crate::timer::MAX_DELAY_SECONDS;
use crate::{Settings, built, failed};

/// The smallest allowed threshold. A schedule fires half the threshold early, and its time must still be in
/// the future after it is rounded down to a whole second.
const MIN_THRESHOLD_SECONDS: u64 = 4;

pub struct Schedules {
    client: Client,
    group: String,
    function: String,
    role: String,
    /// A delay longer than this uses a schedule instead of an SQS delay.
    pub(crate) threshold: Span,
}

impl Schedules {
    pub fn new(sdk: &SdkConfig, settings: &Settings) -> Result<Self, String> {
        let seconds = |text: &str| {
            let seconds = text
                .parse()
                .ok()
                .filter(|seconds| (MIN_THRESHOLD_SECONDS..=MAX_DELAY_SECONDS).contains(seconds));
            seconds.ok_or(format!("use {MIN_THRESHOLD_SECONDS} to {MAX_DELAY_SECONDS} seconds"))
        };
        Ok(Self {
            client: Client::new(sdk),
            group: settings.required("HOOKWRIGHT_SCHEDULE_GROUP")?,
            function: settings.required("HOOKWRIGHT_SCHEDULE_TARGET")?,
            role: settings.required("HOOKWRIGHT_SCHEDULE_ROLE")?,
            threshold: Span::seconds(
                settings.with("HOOKWRIGHT_SCHEDULE_AFTER", seconds)?.unwrap_or(MAX_DELAY_SECONDS),
            ),
        })
    }

    /// The schedule's name is derived from the wake, so creating it twice is harmless.
    pub(crate) async fn create(&self, wake: &Wake) -> Result<()> {
        let Pointer { log, delivery, generation } = wake.pointer;
        let fires_at = wake.at - Span::minutes(5).min(self.threshold.scaled(0.5));
        let input = Message { pointer: wake.pointer, at: Some(wake.at) }.write();
        let request = self
            .client
            .create_schedule()
            .group_name(&self.group)
            .name(format!("{delivery}-{}-{}", log.webhook, generation.unwrap_or_default()))
            .schedule_expression(fires_at.format("at(%Y-%m-%dT%H:%M:%S)").map_err(Error::Unavailable)?)
            .schedule_expression_timezone("UTC")
            .flexible_time_window(built(
                FlexibleTimeWindow::builder().mode(FlexibleTimeWindowMode::Off).build(),
            ))
            .action_after_completion(ActionAfterCompletion::Delete)
            .target(built(Target::builder().arn(&self.function).role_arn(&self.role).input(input).build()));
        match request.send().await {
            Err(error) if error.code() != Some("ConflictException") => Err(failed("CreateSchedule", error)),
            _ => Ok(()),
        }
    }
}
