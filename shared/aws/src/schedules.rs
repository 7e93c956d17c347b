//! Waits too long for SQS. A one-time schedule invokes the retry function a little early, and that
//! puts the wake on SQS, which supplies the seconds.

use aws_sdk_scheduler::Client;
use aws_sdk_scheduler::error::ProvideErrorMetadata;
use aws_sdk_scheduler::types::{ActionAfterCompletion, FlexibleTimeWindow, FlexibleTimeWindowMode, Target};
use aws_types::SdkConfig;
use hookwright_model::{Pointer, Span};
use hookwright_store::{Error, Message, Result, Wake};

use crate::timer::LONGEST_DELAY;
use crate::{Settings, built, failed};

/// Half of this leaves room to round a time down to its second and still be in the future.
const LEAST_THRESHOLD: u64 = 4;

pub struct Schedules {
    client: Client,
    group: String,
    function: String,
    role: String,
    /// Longer waits than this are scheduled.
    pub(crate) threshold: Span,
}

impl Schedules {
    pub fn new(sdk: &SdkConfig, settings: &Settings) -> Result<Self, String> {
        let seconds = |text: &str| {
            let seconds =
                text.parse().ok().filter(|seconds| (LEAST_THRESHOLD..=LONGEST_DELAY).contains(seconds));
            seconds.ok_or(format!("use {LEAST_THRESHOLD} to {LONGEST_DELAY} seconds"))
        };
        Ok(Self {
            client: Client::new(sdk),
            group: settings.required("HOOKWRIGHT_SCHEDULE_GROUP")?,
            function: settings.required("HOOKWRIGHT_SCHEDULE_TARGET")?,
            role: settings.required("HOOKWRIGHT_SCHEDULE_ROLE")?,
            threshold: Span::seconds(
                settings.with("HOOKWRIGHT_SCHEDULE_AFTER", seconds)?.unwrap_or(LONGEST_DELAY),
            ),
        })
    }

    /// The name is derived from the wake, so setting it twice makes one schedule.
    pub(crate) async fn create(&self, wake: &Wake) -> Result<()> {
        let Pointer { log, delivery, generation: turn } = wake.pointer;
        let fires = wake.at - Span::minutes(5).min(self.threshold.scaled(0.5));
        let input = Message { pointer: wake.pointer, at: Some(wake.at) }.write();
        let request = self
            .client
            .create_schedule()
            .group_name(&self.group)
            .name(format!("{delivery}-{}-{}", log.webhook, turn.unwrap_or_default()))
            .schedule_expression(fires.format("at(%Y-%m-%dT%H:%M:%S)").map_err(Error::Unavailable)?)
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
